-- Format 4: an import with a hold, an undone finish, and a press that can still be undone.
BEGIN TRANSACTION;
CREATE TABLE "_sqlite_migrations" (
   "id" INTEGER PRIMARY KEY,
   "migration_set" TEXT,
   "name" TEXT,
   "applied_at" TEXT
);
INSERT INTO "_sqlite_migrations" VALUES(1,'historian','001_first_format','2026-12-24 17:38:31.386019+00:00');
INSERT INTO "_sqlite_migrations" VALUES(2,'historian','002_gateways_and_deliveries','2026-12-24 17:38:31.388945+00:00');
INSERT INTO "_sqlite_migrations" VALUES(3,'historian','003_progress_and_presumptions','2026-12-24 17:38:31.395383+00:00');
INSERT INTO "_sqlite_migrations" VALUES(4,'historian','004_imports_and_actions','2026-12-24 17:38:31.398503+00:00');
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
        , offered_operator TEXT);
INSERT INTO "decisions" VALUES(1,1772431200.0,'saw','A',1,0,'event',5,NULL);
INSERT INTO "decisions" VALUES(2,1772431200.0,'mill','C',1,0,'event',5,NULL);
INSERT INTO "decisions" VALUES(3,1772431800.0,'mill','A',2,0,'event',9,NULL);
INSERT INTO "decisions" VALUES(4,1772431800.0,'mill','C',1,0,'event',10,NULL);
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
        , offered TEXT, digest INTEGER, actor TEXT, undone_by INTEGER);
INSERT INTO "events" VALUES(1,'clock',NULL,'tick',NULL,NULL,1772431200.0,1.79813391140405464179e+09,1772431200.0,NULL,'{"event":"tick","at":1772431200.0}',NULL,NULL,NULL,NULL);
INSERT INTO "events" VALUES(2,'imports',NULL,'created','A',NULL,NULL,1.79813391141180205345e+09,1772431200.0,NULL,'{"event":"created","at":1772431200.0,"order":"A","operations":[{"machines":{"saw":7200.0},"number":"10","size":1.0},{"machines":{"mill":3600.0},"number":"20","size":1.0}]}',NULL,NULL,NULL,NULL);
INSERT INTO "events" VALUES(3,'imports',NULL,'created','B',NULL,NULL,1.79813391141180205345e+09,1772431200.0,NULL,'{"event":"created","at":1772431200.0,"order":"B","operations":[{"machines":{"saw":10800.0},"number":"10","size":1.0}]}',NULL,NULL,NULL,NULL);
INSERT INTO "events" VALUES(4,'imports',NULL,'held','B',NULL,NULL,1.79813391141180205345e+09,1772431200.0,NULL,'{"event":"held","at":1772431200.0,"order":"B"}',NULL,NULL,NULL,NULL);
INSERT INTO "events" VALUES(5,'imports',NULL,'created','C',NULL,NULL,1.79813391141180205345e+09,1772431200.0,NULL,'{"event":"created","at":1772431200.0,"order":"C","operations":[{"machines":{"mill":3600.0},"number":"10","size":1.0}]}',NULL,NULL,NULL,NULL);
INSERT INTO "events" VALUES(6,'orders',NULL,'updated','A',NULL,NULL,1798133911.41709,1772431200.0,NULL,'{"event":"updated","at":1772431200.0,"order":"A","part":"Shaft","customer":"North Works"}',NULL,NULL,NULL,NULL);
INSERT INTO "events" VALUES(7,'machines/saw/events','p0','started','A','saw',NULL,1.79813391141910195345e+09,1772431200.0,NULL,'{"event":"started","at":1772431200.0,"machine":"saw","order":"A","step":1}','A',NULL,'op-1',NULL);
INSERT INTO "events" VALUES(8,'clock',NULL,'tick',NULL,NULL,1772431800.0,1.79813391142221140868e+09,1772431800.0,NULL,'{"event":"tick","at":1772431800.0}',NULL,NULL,NULL,NULL);
INSERT INTO "events" VALUES(9,'machines/saw/events','p1','finished','A','saw',NULL,1.79813391142351078986e+09,1772431800.0,NULL,'{"event":"finished","at":1772431800.0,"machine":"saw","order":"A","step":1}',NULL,NULL,'op-1',10);
INSERT INTO "events" VALUES(10,'machines/saw/events','p2','undone','A','saw',NULL,1.79813391142612123488e+09,1772431800.0,NULL,'{"event":"undone","at":1772431800.0,"machine":"saw","order":"A","jobs":[{"order":{"name":"A","arrival":1772431200.0,"operations":[{"machines":{"saw":7200.0},"number":"10","size":1.0},{"machines":{"mill":3600.0},"number":"20","size":1.0}],"weight":1.0,"part":"Shaft","customer":"North Works"},"number":1,"ready":1772431200.0,"running_on":"saw","started":1772431200.0,"setup":0.0,"runs":[{"step":1,"machine":"saw","start":1772431200.0,"end":1772438400.0,"setup":0.0}]}],"machines":[{"name":"saw","busy_until":1772438400.0,"reported_up":0.0}]}',NULL,NULL,'op-1',NULL);
INSERT INTO "events" VALUES(11,'machines/mill/events','p3','finished','C','mill',NULL,1.79813391142893695836e+09,1772431800.0,'this machine never reported the step as started','{"event":"finished","at":1772431800.0,"machine":"mill","order":"C","step":1}',NULL,NULL,'op-1',NULL);
CREATE TABLE gateway_state (key TEXT PRIMARY KEY, value TEXT NOT NULL) WITHOUT ROWID;
CREATE TABLE imported_orders (
            name TEXT PRIMARY KEY,
            source TEXT NOT NULL,
            state TEXT NOT NULL,
            listed REAL NOT NULL,
            digests TEXT NOT NULL,
            own_hold INTEGER,
            is_withdrawn INTEGER NOT NULL,
            had_hold INTEGER NOT NULL
        ) WITHOUT ROWID;
INSERT INTO "imported_orders" VALUES('A','erp','open',1772431200.0,'{"operations":998601489}',NULL,0,0);
INSERT INTO "imported_orders" VALUES('B','erp','held',1772431200.0,'{"operations":2281512886}',4,0,0);
INSERT INTO "imported_orders" VALUES('C','erp','open',1772431200.0,'{"operations":4046507168}',NULL,0,0);
CREATE TABLE offers (
            machine TEXT PRIMARY KEY,
            order_name TEXT NOT NULL,
            step INTEGER NOT NULL,
            rule_version INTEGER NOT NULL,
            since REAL NOT NULL
        , steps TEXT) WITHOUT ROWID;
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
            finished REAL, operation_number TEXT, paused_at REAL, resumed REAL, presumed_at REAL, implausible INTEGER NOT NULL DEFAULT 0, share_left REAL, good REAL, scrap REAL, pinned TEXT, share_at_arrival REAL, needs TEXT, size REAL NOT NULL DEFAULT 1, operator TEXT,
            PRIMARY KEY (order_name, step)
        ) WITHOUT ROWID;
INSERT INTO "operations" VALUES('A',1,'{"saw":7200.0}',NULL,NULL,0,'running','saw',1772431200.0,NULL,'10',NULL,NULL,NULL,0,NULL,NULL,NULL,NULL,NULL,NULL,1.0,NULL);
INSERT INTO "operations" VALUES('A',2,'{"mill":3600.0}',NULL,NULL,0,'unstarted',NULL,NULL,NULL,'20',NULL,NULL,NULL,0,NULL,NULL,NULL,NULL,NULL,NULL,1.0,NULL);
INSERT INTO "operations" VALUES('B',1,'{"saw":10800.0}',NULL,NULL,0,'unstarted',NULL,NULL,NULL,'10',NULL,NULL,NULL,0,NULL,NULL,NULL,NULL,NULL,NULL,1.0,NULL);
INSERT INTO "operations" VALUES('C',1,'{"mill":3600.0}',NULL,NULL,0,'finished','mill',NULL,1772431800.0,'10',NULL,NULL,NULL,0,0.0,NULL,NULL,NULL,NULL,NULL,1.0,NULL);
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
        , after_orders TEXT, part TEXT, customer TEXT);
INSERT INTO "orders" VALUES(1,'A','open',1772431200.0,NULL,1.0,NULL,0,NULL,NULL,NULL,6,NULL,'Shaft','North Works');
INSERT INTO "orders" VALUES(2,'B','held',1772431200.0,NULL,1.0,NULL,0,NULL,NULL,NULL,4,NULL,NULL,NULL);
INSERT INTO "orders" VALUES(3,'C','finished',1772431200.0,NULL,1.0,NULL,0,NULL,NULL,1772431800.0,5,NULL,NULL,NULL);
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
INSERT INTO "state" VALUES('last action mill','{"text":"Finished C","order":"C","first_event":11,"last_event":11,"machines":[{"name":"mill","busy_until":0.0,"reported_up":0.0}],"orders":{"C":{"job":{"order":{"name":"C","arrival":1772431200.0,"operations":[{"machines":{"mill":3600.0},"number":"10","size":1.0}],"weight":1.0},"number":3,"ready":1772431200.0,"started":0.0,"setup":0.0},"row":{"number":3,"name":"C","status":"open","arrival":1772431200.0,"due":null,"weight":1.0,"release_time":null,"expedite":0,"product":null,"quantity":null,"completed":null,"edited_by":5,"after_orders":null,"part":null,"customer":null},"steps":[{"order_name":"C","step":1,"machines":"{\"mill\":3600.0}","family":null,"transfer":null,"rework":0,"status":"unstarted","machine":null,"started":null,"finished":null,"operation_number":"10","paused_at":null,"resumed":null,"presumed_at":null,"implausible":0,"share_left":null,"good":null,"scrap":null,"pinned":null,"share_at_arrival":null,"needs":null,"size":1.0,"operator":null}]}},"machines_after":{"mill":2945424388},"orders_after":{"C":634125391}}');
INSERT INTO "state" VALUES('source','bd4d67c7725049f4a3e5d922471552db');
CREATE TABLE timings (
            event INTEGER PRIMARY KEY,
            machine TEXT NOT NULL,
            planned REAL NOT NULL,
            actual REAL NOT NULL,
            product TEXT,
            step INTEGER NOT NULL,
            quantity REAL
        );
CREATE UNIQUE INDEX "idx__sqlite_migrations_migration_set_name"
    ON "_sqlite_migrations" ("migration_set", "name");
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
CREATE INDEX events_by_id ON events (topic, event_id) WHERE event_id IS NOT NULL;
COMMIT;
