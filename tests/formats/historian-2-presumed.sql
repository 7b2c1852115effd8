BEGIN TRANSACTION;
CREATE TABLE "_sqlite_migrations" (
   "id" INTEGER PRIMARY KEY,
   "migration_set" TEXT,
   "name" TEXT,
   "applied_at" TEXT
);
INSERT INTO "_sqlite_migrations" VALUES(1,'historian','001_first_format','2026-12-21 13:04:10.185321+00:00');
INSERT INTO "_sqlite_migrations" VALUES(2,'historian','002_gateways_and_deliveries','2026-12-21 13:04:10.194467+00:00');
CREATE TABLE ages (
            running INTEGER PRIMARY KEY,
            clock REAL NOT NULL,
            last_event INTEGER NOT NULL,
            last_refused INTEGER NOT NULL
        );
CREATE TABLE breakdowns (
            event INTEGER PRIMARY KEY,
            machine TEXT NOT NULL,
            started REAL NOT NULL,
            ended REAL NOT NULL
        );
CREATE TABLE checkpoints (after_event INTEGER PRIMARY KEY, shop BLOB NOT NULL);
CREATE TABLE decisions (
            seq INTEGER PRIMARY KEY,
            clock REAL NOT NULL,
            machine TEXT NOT NULL,
            order_name TEXT NOT NULL,
            step INTEGER NOT NULL,
            rule_version INTEGER NOT NULL,
            cause TEXT,
            after_event INTEGER NOT NULL
        );
INSERT INTO "decisions" VALUES(1,1772431200.0,'saw','LONG',1,0,'event',1);
INSERT INTO "decisions" VALUES(2,1772431200.0,'saw','RUSH',1,0,'event',2);
CREATE TABLE deliveries (id INTEGER PRIMARY KEY, latest BLOB NOT NULL);
CREATE TABLE early_reports (
            seq INTEGER PRIMARY KEY,
            order_name TEXT NOT NULL,
            clock REAL NOT NULL,
            source TEXT NOT NULL,
            body TEXT NOT NULL
        );
CREATE TABLE events (
            seq INTEGER PRIMARY KEY,
            topic TEXT NOT NULL,
            event_id TEXT,
            kind TEXT NOT NULL,
            order_name TEXT,
            machine TEXT,
            ts REAL,
            received REAL NOT NULL,
            clock REAL NOT NULL,
            anomaly TEXT,
            body TEXT NOT NULL
        , offered TEXT);
INSERT INTO "events" VALUES(1,'orders',NULL,'created','LONG',NULL,1772431200.0,1.797858250203712225e+09,1772431200.0,NULL,'{"event":"created","at":1772431200.0,"order":"LONG","operations":[{"machines":{"saw":14400.0}}]}',NULL);
INSERT INTO "events" VALUES(2,'orders',NULL,'created','RUSH',NULL,1772431200.0,1.79785825021042537687e+09,1772431200.0,NULL,'{"event":"created","at":1772431200.0,"order":"RUSH","operations":[{"machines":{"saw":1200.0}}]}',NULL);
INSERT INTO "events" VALUES(3,'machines/saw/events',NULL,'started','LONG','saw',1772431200.0,1.79785825021757245069e+09,1772431200.0,NULL,'{"event":"started","at":1772431200.0,"machine":"saw","order":"LONG","step":1}','RUSH');
INSERT INTO "events" VALUES(4,'machines/saw/events',NULL,'started','RUSH','saw',1772434800.0,1.79785825022056746486e+09,1772434800.0,'step 1 of ''LONG'' was never reported as finished','{"event":"started","at":1772434800.0,"machine":"saw","order":"RUSH","step":1}',NULL);
INSERT INTO "events" VALUES(5,'machines/saw/events',NULL,'finished','RUSH','saw',1772436000.0,1.79785825022467732432e+09,1772436000.0,NULL,'{"event":"finished","at":1772436000.0,"machine":"saw","order":"RUSH","step":1}',NULL);
CREATE TABLE gateway_state (key TEXT PRIMARY KEY, value TEXT NOT NULL) WITHOUT ROWID;
CREATE TABLE offers (
            machine TEXT PRIMARY KEY,
            order_name TEXT NOT NULL,
            step INTEGER NOT NULL,
            rule_version INTEGER NOT NULL,
            since REAL NOT NULL
        ) WITHOUT ROWID;
CREATE TABLE operations (
            order_name TEXT NOT NULL,
            step INTEGER NOT NULL,
            machines TEXT NOT NULL,
            family TEXT,
            transfer REAL,
            rework INTEGER NOT NULL,
            status TEXT NOT NULL DEFAULT 'unstarted',
            machine TEXT,
            started REAL,
            finished REAL,
            PRIMARY KEY (order_name, step)
        ) WITHOUT ROWID;
INSERT INTO "operations" VALUES('LONG',1,'{"saw":14400.0}',NULL,NULL,0,'finished','saw',1772431200.0,NULL);
INSERT INTO "operations" VALUES('RUSH',1,'{"saw":1200.0}',NULL,NULL,0,'finished','saw',1772434800.0,1772436000.0);
CREATE TABLE orders (
            number INTEGER PRIMARY KEY,
            name TEXT NOT NULL UNIQUE,
            status TEXT NOT NULL,
            arrival REAL NOT NULL,
            due REAL,
            weight REAL NOT NULL,
            release_time REAL,
            expedite INTEGER NOT NULL,
            product TEXT,
            quantity REAL,
            completed REAL,
            edited_by INTEGER NOT NULL
        );
INSERT INTO "orders" VALUES(1,'LONG','finished',1772431200.0,NULL,1.0,NULL,0,NULL,NULL,1772434800.0,1);
INSERT INTO "orders" VALUES(2,'RUSH','finished',1772431200.0,NULL,1.0,NULL,0,NULL,NULL,1772436000.0,2);
CREATE TABLE outbox (
            snapshot INTEGER NOT NULL,
            part INTEGER NOT NULL,
            chunk BLOB NOT NULL,
            PRIMARY KEY (snapshot, part)
        );
CREATE TABLE refused (
            seq INTEGER PRIMARY KEY,
            received REAL NOT NULL,
            topic TEXT NOT NULL,
            event_id TEXT,
            status TEXT NOT NULL,
            reason TEXT NOT NULL,
            payload TEXT NOT NULL
        );
CREATE TABLE rules (
            seq INTEGER PRIMARY KEY,
            version INTEGER NOT NULL,
            expression TEXT NOT NULL,
            adopted REAL NOT NULL,
            after_event INTEGER NOT NULL,
            message TEXT
        );
INSERT INTO "rules" VALUES(1,0,'PT',0.0,0,NULL);
CREATE TABLE sizes (name TEXT PRIMARY KEY, bytes INTEGER NOT NULL) WITHOUT ROWID;
INSERT INTO "sizes" VALUES('outbox',0);
INSERT INTO "sizes" VALUES('refused',0);
CREATE TABLE snapshots (
            number INTEGER PRIMARY KEY,
            clock REAL NOT NULL,
            after_event INTEGER NOT NULL,
            open_orders INTEGER NOT NULL,
            new_orders INTEGER NOT NULL,
            parts INTEGER NOT NULL,
            acknowledged REAL
        );
CREATE TABLE state (key TEXT PRIMARY KEY, value TEXT NOT NULL) WITHOUT ROWID;
INSERT INTO "state" VALUES('source','8176baf6be91414d99bbd8137cee389f');
CREATE TABLE timings (
            event INTEGER PRIMARY KEY,
            machine TEXT NOT NULL,
            planned REAL NOT NULL,
            actual REAL NOT NULL,
            product TEXT,
            step INTEGER NOT NULL,
            quantity REAL
        );
INSERT INTO "timings" VALUES(5,'saw',1200.0,1200.0,NULL,1,NULL);
CREATE UNIQUE INDEX "idx__sqlite_migrations_migration_set_name"
    ON "_sqlite_migrations" ("migration_set", "name");
CREATE UNIQUE INDEX events_by_id ON events (topic, event_id) WHERE event_id IS NOT NULL;
CREATE INDEX orders_by_edit ON orders (edited_by);
CREATE INDEX timings_by_product ON timings (product, step, machine)
            WHERE product IS NOT NULL;
CREATE INDEX early_reports_by_order ON early_reports (order_name);
CREATE INDEX refused_by_id ON refused (topic, event_id) WHERE event_id IS NOT NULL;
CREATE INDEX long_refusals ON refused (seq) WHERE length(payload) > 2000;
CREATE TRIGGER outbox_insert AFTER insert ON outbox BEGIN UPDATE sizes SET bytes = bytes + (length(new.chunk)) WHERE name = 'outbox'; END;
CREATE TRIGGER outbox_delete AFTER delete ON outbox BEGIN UPDATE sizes SET bytes = bytes - (length(old.chunk)) WHERE name = 'outbox'; END;
CREATE TRIGGER outbox_update AFTER update ON outbox BEGIN UPDATE sizes SET bytes = bytes + (length(new.chunk))- (length(old.chunk)) WHERE name = 'outbox'; END;
CREATE TRIGGER refused_insert AFTER insert ON refused BEGIN UPDATE sizes SET bytes = bytes + (length(CAST(new.topic || new.reason || new.payload AS BLOB)) + 100) WHERE name = 'refused'; END;
CREATE TRIGGER refused_delete AFTER delete ON refused BEGIN UPDATE sizes SET bytes = bytes - (length(CAST(old.topic || old.reason || old.payload AS BLOB)) + 100) WHERE name = 'refused'; END;
CREATE TRIGGER refused_update AFTER update ON refused BEGIN UPDATE sizes SET bytes = bytes + (length(CAST(new.topic || new.reason || new.payload AS BLOB)) + 100)- (length(CAST(old.topic || old.reason || old.payload AS BLOB)) + 100) WHERE name = 'refused'; END;
COMMIT;
