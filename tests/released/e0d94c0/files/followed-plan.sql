PRAGMA auto_vacuum = 2;
PRAGMA application_id = 0;
PRAGMA user_version = 0;
PRAGMA journal_mode = wal;
BEGIN TRANSACTION;
CREATE TABLE "_sqlite_migrations" (
   "id" INTEGER PRIMARY KEY,
   "migration_set" TEXT,
   "name" TEXT,
   "applied_at" TEXT
);
INSERT INTO "_sqlite_migrations" VALUES(1,'historian','001_first_format','2026-12-21 11:57:41.119533+00:00');
INSERT INTO "_sqlite_migrations" VALUES(2,'historian','002_gateways_and_deliveries','2026-12-21 11:57:41.132646+00:00');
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
INSERT INTO "decisions" VALUES(1,1772432000.0,'saw','B',1,0,'period',4);
INSERT INTO "decisions" VALUES(2,1772432150.0,'saw','A',1,0,NULL,6);
CREATE TABLE deliveries (id INTEGER PRIMARY KEY, latest BLOB NOT NULL);
INSERT INTO "deliveries" VALUES(1,X'C5A4075CEAB0E60EFF9715849119088D9C7461C41096C607');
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
INSERT INTO "events" VALUES(1,'orders',NULL,'created','A',NULL,1772431200.0,1.79785426197370290751e+09,1772431200.0,NULL,'{"event":"created","at":1772431200.0,"order":"A","operations":[{"machines":{"saw":300.0}},{"machines":{"mill":400.0}}]}',NULL);
INSERT INTO "events" VALUES(2,'orders',NULL,'created','B',NULL,1772431200.0,1.79785426197370290751e+09,1772431200.0,NULL,'{"event":"created","at":1772431200.0,"order":"B","operations":[{"machines":{"saw":100.0}},{"machines":{"mill":900.0}}]}',NULL);
INSERT INTO "events" VALUES(3,'orders',NULL,'created','C',NULL,1772431200.0,1.79785426197370290751e+09,1772431200.0,NULL,'{"event":"created","at":1772431200.0,"order":"C","operations":[{"machines":{"mill":500.0}},{"machines":{"saw":200.0}}]}',NULL);
INSERT INTO "events" VALUES(4,'clock',NULL,'tick',NULL,NULL,1772432000.0,1.79785426358017539974e+09,1772432000.0,NULL,'{"event":"tick","at":1772432000.0}',NULL);
INSERT INTO "events" VALUES(5,'machines/saw/events',NULL,'started','B','saw',1772432000.0,1.79785426518762826916e+09,1772432000.0,NULL,'{"event":"started","at":1772432000.0,"machine":"saw","order":"B"}','B');
INSERT INTO "events" VALUES(6,'machines/saw/events',NULL,'finished','B','saw',1772432150.0,1.79785426518762826916e+09,1772432150.0,NULL,'{"event":"finished","at":1772432150.0,"machine":"saw","order":"B"}',NULL);
INSERT INTO "events" VALUES(7,'machines/mill/events',NULL,'started','C','mill',1772432150.0,1.79785426683563756946e+09,1772432150.0,NULL,'{"event":"started","at":1772432150.0,"machine":"mill","order":"C"}',NULL);
INSERT INTO "events" VALUES(8,'machines/saw/events',NULL,'started','A','saw',1772432155.0,1.79785426845063900942e+09,1772432155.0,NULL,'{"event":"started","at":1772432155.0,"machine":"saw","order":"A"}','A');
INSERT INTO "events" VALUES(9,'orders',NULL,'created','D',NULL,1772432160.0,1.79785426928010773654e+09,1772432160.0,NULL,'{"event":"created","at":1772432160.0,"order":"D","operations":[{"machines":{"saw":10.0}},{"machines":{"mill":10.0}}]}',NULL);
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
INSERT INTO "operations" VALUES('A',1,'{"saw":300.0}',NULL,NULL,0,'running','saw',1772432155.0,NULL);
INSERT INTO "operations" VALUES('A',2,'{"mill":400.0}',NULL,NULL,0,'unstarted',NULL,NULL,NULL);
INSERT INTO "operations" VALUES('B',1,'{"saw":100.0}',NULL,NULL,0,'finished','saw',1772432000.0,1772432150.0);
INSERT INTO "operations" VALUES('B',2,'{"mill":900.0}',NULL,NULL,0,'unstarted',NULL,NULL,NULL);
INSERT INTO "operations" VALUES('C',1,'{"mill":500.0}',NULL,NULL,0,'running','mill',1772432150.0,NULL);
INSERT INTO "operations" VALUES('C',2,'{"saw":200.0}',NULL,NULL,0,'unstarted',NULL,NULL,NULL);
INSERT INTO "operations" VALUES('D',1,'{"saw":10.0}',NULL,NULL,0,'unstarted',NULL,NULL,NULL);
INSERT INTO "operations" VALUES('D',2,'{"mill":10.0}',NULL,NULL,0,'unstarted',NULL,NULL,NULL);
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
INSERT INTO "orders" VALUES(1,'A','open',1772431200.0,NULL,1.0,NULL,0,NULL,NULL,NULL,1);
INSERT INTO "orders" VALUES(2,'B','open',1772431200.0,NULL,1.0,NULL,0,NULL,NULL,NULL,2);
INSERT INTO "orders" VALUES(3,'C','open',1772431200.0,NULL,1.0,NULL,0,NULL,NULL,NULL,3);
INSERT INTO "orders" VALUES(4,'D','open',1772432160.0,NULL,1.0,NULL,0,NULL,NULL,NULL,9);
CREATE TABLE outbox (
            snapshot INTEGER NOT NULL,
            part INTEGER NOT NULL,
            chunk BLOB NOT NULL,
            PRIMARY KEY (snapshot, part)
        );
INSERT INTO "outbox" VALUES(1,1,X'7801BD94CF6EDB300CC6DF8567A3B0D324EE7CEBF6023BEC5614066DD18D5ADB3224396911F8DDF7494E91D55881FE01724A2899E48F1F291EA931B6634F459690EB79703B03E348CE8CB6162A28DD64B2DAE669B6D9AAF58D649CAFA5E23A5579CE4A6E9812EAC7AE121B4378879F3C5FADAF57699A5EA50919ABC4BAD24A2D7A2F8A8A6B24D21EA18F64AA47A93D8E91A769CDA1F4BA1304AC46DDC20BA73C5F273488D506DED929AC1DDB18628FE0DAF45420953C0F56DC6CD2EF3F344D131CD9CED5853F81EE15898A3B1004BA80D2333217748BEC6CADDE73FB5A48864A622140608F5C0802CF8EEB9DEE0506C4E203EA0A9F21E3DBAB4EB788B49EEFEE133A887ED805A0D3B74B809F5F078034EF02FCF830C0AF2F01CC656EFE4B10D589224ED35201D86721A1EAA90DC1258C817B29C7DE6B28185B606530D68B2AC7219E04B14F1E11E0232EC8F868AAB9874BF12FDAFD37EFC60AAB97E5C4398F910D4F2616EFC4FF53F612FDA27373465F25F46DF48B4EDC191D7BE873E8989C866BDD6AAFC3B3C7B42A69786C7D894685C580553025E42DF7AE095B253C473861A9E9FE2178C0A890F3499943DC22F7D35FDEE4B68E');
CREATE TABLE refused (
            seq INTEGER PRIMARY KEY,
            received REAL NOT NULL,
            topic TEXT NOT NULL,
            event_id TEXT,
            status TEXT NOT NULL,
            reason TEXT NOT NULL,
            payload TEXT NOT NULL
        );
INSERT INTO "refused" VALUES(1,1.7978542725064063072e+09,'rule',NULL,'rejected','version: 1 is not above the running rule''s 2','{"version": 1, "expression": "PT"}');
CREATE TABLE rules (
            seq INTEGER PRIMARY KEY,
            version INTEGER NOT NULL,
            expression TEXT NOT NULL,
            adopted REAL NOT NULL,
            after_event INTEGER NOT NULL,
            message TEXT
        );
INSERT INTO "rules" VALUES(1,0,'PT',0.0,0,NULL);
INSERT INTO "rules" VALUES(2,2,'-PT',1772432160.0,9,'{"version": 2, "expression": "LPT", "evidence": {"by": "hand"}}');
CREATE TABLE sizes (name TEXT PRIMARY KEY, bytes INTEGER NOT NULL) WITHOUT ROWID;
INSERT INTO "sizes" VALUES('outbox',437);
INSERT INTO "sizes" VALUES('refused',182);
CREATE TABLE snapshots (
            number INTEGER PRIMARY KEY,
            clock REAL NOT NULL,
            after_event INTEGER NOT NULL,
            open_orders INTEGER NOT NULL,
            new_orders INTEGER NOT NULL,
            parts INTEGER NOT NULL,
            acknowledged REAL
        );
INSERT INTO "snapshots" VALUES(1,1772432000.0,4,3,3,1,NULL);
CREATE TABLE state (key TEXT PRIMARY KEY, value TEXT NOT NULL) WITHOUT ROWID;
INSERT INTO "state" VALUES('plan','{"made_at":1772432150.0,"rule_version":0,"slots":[{"order":"C","step":1,"machine":"mill","start":1772432150.0,"end":1772432650.0,"setup":0.0},{"order":"A","step":1,"machine":"saw","start":1772432150.0,"end":1772432450.0,"setup":0.0},{"order":"C","step":2,"machine":"saw","start":1772432650.0,"end":1772432850.0,"setup":0.0},{"order":"A","step":2,"machine":"mill","start":1772432650.0,"end":1772433050.0,"setup":0.0},{"order":"B","step":2,"machine":"mill","start":1772433050.0,"end":1772433950.0,"setup":0.0}]}');
INSERT INTO "state" VALUES('source','051e2670156d48e1a74ebac0d77ade8a');
INSERT INTO "state" VALUES('unsettled','{"news":true,"new_rule":true,"drift":5.0,"period_began":1772432000.0}');
CREATE TABLE timings (
            event INTEGER PRIMARY KEY,
            machine TEXT NOT NULL,
            planned REAL NOT NULL,
            actual REAL NOT NULL,
            product TEXT,
            step INTEGER NOT NULL,
            quantity REAL
        );
INSERT INTO "timings" VALUES(6,'saw',100.0,150.0,NULL,1,NULL);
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
