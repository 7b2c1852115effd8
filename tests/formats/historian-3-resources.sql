BEGIN TRANSACTION;
CREATE TABLE "_sqlite_migrations" (
   "id" INTEGER PRIMARY KEY,
   "migration_set" TEXT,
   "name" TEXT,
   "applied_at" TEXT
);
INSERT INTO "_sqlite_migrations" VALUES(1,'historian','001_first_format','2026-12-24 10:29:49.756081+00:00');
INSERT INTO "_sqlite_migrations" VALUES(2,'historian','002_gateways_and_deliveries','2026-12-24 10:29:49.758455+00:00');
INSERT INTO "_sqlite_migrations" VALUES(3,'historian','003_progress_and_presumptions','2026-12-24 10:29:49.763960+00:00');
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
INSERT INTO "checkpoints" VALUES(14,X'7801C5564D6FDA4010FD2F7376236C08A4BEA52D52AB2288DAA43D2084163C8053B3EBEEDA4129F27FEFACBDFEAC31941E7A8962E3999D79EFCD9B3D02170770EDD1C819F4EDBED3BBE95920A487522D25AED17F410FDC91057BB6DEF91C15B8F32370B647702160D10EC18255AC5E97318FFC20CF34B8EBA59924864246E82DE3105C7A935845F0DE0F8237F63F453BEDD1CED9B3153BB4879E2FDB9354777BF0DB0CBD8E9EC50BF246EC399856C8D7BB8B6216163C8B554650CA20B805D88FB3D964FC81D23029FD1756F0641BAC44889245BEE0597849F6D190ECF6871AD5C4028EE8E9AFE0D9DF029DA9FC5FA4059B7EA38703FADB5D943DD2A7F17E85929E2C90C8BCD75C1DF9A932E6DCE7DBA5E01531A98869C534BF5518190D51B2D8D4A922245D517A5370334D3309F2226FAED06ADEB5449A8539889084B948165AAD4D249FA69F1EAFC23123B2C4B1869B176B0CF5100E33A06B50126D9B4803398782C8A7E9E7E9ECFB94CA2C71764EE0CC0ECC4F216D8FFFB3C9FBAB3A4CD55D36B86134E2C439104BA84726EFF8F6B452FAAD1DB4F1F0EE7F9538B8BCC4F1F4FDC72BA7AE532DED53767B71615F1F26578AD898B62199E64E9BB80325E939C74D37B0E067CC684344DA048C91187718B6D64D2FABEE506C8B0BEC2194622B5191491DC1D67FD48E495C06B82167EADDDC55EDC23440E326E40FED3A3C0E020BB642D0FF8E5E866A2D59B6BC749D669D31ED71B59D999E911E996332D7E1D42AD9A2A93E4D9E2434B15D0E566FB538C73875A785E94169F1C4A2C914BCAE8CE690D214DB4D70F66DFC6572FF70D508EADDDBA6172ABDBA76B23DDBF6E1C93543B794F36B265BFD7FA92252F8B1A690731C564EE982DB5C372A7017049297974B2DBF74D4F933B7B5AA22CC15A49290D6185DE8D2F52E64B6DDCDED8DB65C5F33B852C8A3FCFA96C93FA4F1A9BCD4F3BA487E037AAF0676');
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
INSERT INTO "decisions" VALUES(1,1772431200.0,'lathe','TOOLED',1,0,'event',1,'op-1');
INSERT INTO "decisions" VALUES(2,1772431200.0,'oven','A',1,0,'event',3,NULL);
INSERT INTO "decisions" VALUES(3,1772431200.0,'oven','B',1,0,'event',4,NULL);
INSERT INTO "decisions" VALUES(4,1772431200.0,'bench','BENCHED',1,0,'event',5,'op-2');
INSERT INTO "decisions" VALUES(5,1772431200.0,'mill-1','SPLIT',1,0,'event',6,NULL);
INSERT INTO "decisions" VALUES(6,1772431200.0,'saw','OVERLAP',1,0,'event',7,NULL);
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
        , offered TEXT, digest INTEGER);
INSERT INTO "events" VALUES(1,'orders',NULL,'created','TOOLED',NULL,1772431200.0,1.79810818976707220079e+09,1772431200.0,NULL,'{"event":"created","at":1772431200.0,"order":"TOOLED","operations":[{"machines":{"lathe":3600.0},"needs":["jig"],"size":1.0}]}',NULL,NULL);
INSERT INTO "events" VALUES(2,'orders',NULL,'created','UNIT',NULL,NULL,1.79810818976941204066e+09,1772431200.0,NULL,'{"event":"created","at":1772431200.0,"order":"UNIT","operations":[{"machines":{"bench":3600.0},"size":1.0}],"due":1772463600.0,"after":["TOOLED","UNKNOWN"]}',NULL,NULL);
INSERT INTO "events" VALUES(3,'orders',NULL,'created','A',NULL,NULL,1.79810818977072405812e+09,1772431200.0,NULL,'{"event":"created","at":1772431200.0,"order":"A","operations":[{"machines":{"oven":3600.0},"family":"steel","size":1.5}]}',NULL,NULL);
INSERT INTO "events" VALUES(4,'orders',NULL,'created','B',NULL,NULL,1.79810818977194046977e+09,1772431200.0,NULL,'{"event":"created","at":1772431200.0,"order":"B","operations":[{"machines":{"oven":3600.0},"family":"steel","size":1.5}]}',NULL,NULL);
INSERT INTO "events" VALUES(5,'orders',NULL,'created','BENCHED',NULL,NULL,1.79810818977309155464e+09,1772431200.0,NULL,'{"event":"created","at":1772431200.0,"order":"BENCHED","operations":[{"machines":{"bench":3600.0},"size":1.0}]}',NULL,NULL);
INSERT INTO "events" VALUES(6,'orders',NULL,'created','SPLIT',NULL,NULL,1.79810818977423620226e+09,1772431200.0,NULL,'{"event":"created","at":1772431200.0,"order":"SPLIT","operations":[{"machines":{"mill-1":3600.0,"mill-2":3600.0},"size":1.0}],"quantity":10.0}',NULL,NULL);
INSERT INTO "events" VALUES(7,'orders',NULL,'created','OVERLAP',NULL,NULL,1.79810818977545118328e+09,1772431200.0,NULL,'{"event":"created","at":1772431200.0,"order":"OVERLAP","operations":[{"machines":{"saw":3600.0},"size":1.0},{"machines":{"drill":3600.0},"size":1.0}]}',NULL,NULL);
INSERT INTO "events" VALUES(8,'operators/op-3/events',NULL,'absent',NULL,NULL,NULL,1.79810818977663063999e+09,1772431200.0,NULL,'{"event":"absent","at":1772431200.0,"operator":"op-3"}',NULL,NULL);
INSERT INTO "events" VALUES(9,'machines/lathe/events',NULL,'started','TOOLED','lathe',NULL,1798108189.77753,1772431200.0,NULL,'{"event":"started","at":1772431200.0,"machine":"lathe","order":"TOOLED","operator":"op-1"}','TOOLED',NULL);
INSERT INTO "events" VALUES(10,'machines/mill-1/events',NULL,'started','SPLIT','mill-1',NULL,1.79810818977860975261e+09,1772431200.0,NULL,'{"event":"started","at":1772431200.0,"machine":"mill-1","order":"SPLIT"}','SPLIT',NULL);
INSERT INTO "events" VALUES(11,'machines/mill-2/events',NULL,'started','SPLIT','mill-2',NULL,1.79810818977945947646e+09,1772431200.0,'step 1 is taken to go on, on ''mill-1''','{"event":"started","at":1772431200.0,"machine":"mill-2","order":"SPLIT","beside":[[1,"mill-1"]]}',NULL,NULL);
INSERT INTO "events" VALUES(12,'machines/saw/events',NULL,'started','OVERLAP','saw',NULL,1.7981081897805969715e+09,1772431200.0,NULL,'{"event":"started","at":1772431200.0,"machine":"saw","order":"OVERLAP"}','OVERLAP',NULL);
INSERT INTO "events" VALUES(13,'machines/drill/events',NULL,'started','OVERLAP','drill',1772431320.0,1.79810818978143453598e+09,1772431320.0,'step 1 is taken to go on, on ''saw''','{"event":"started","at":1772431320.0,"machine":"drill","order":"OVERLAP","beside":[[1,"saw"]]}',NULL,NULL);
INSERT INTO "events" VALUES(14,'machines/mill-2/events',NULL,'progress','SPLIT','mill-2',NULL,1.79810818978249287603e+09,1772431320.0,NULL,'{"event":"progress","at":1772431320.0,"machine":"mill-2","order":"SPLIT","quantity":2.0}',NULL,NULL);
CREATE TABLE gateway_state (key TEXT PRIMARY KEY, value TEXT NOT NULL) WITHOUT ROWID;
CREATE TABLE offers (
            machine TEXT PRIMARY KEY,
            order_name TEXT NOT NULL,
            step INTEGER NOT NULL,
            rule_version INTEGER NOT NULL,
            since REAL NOT NULL
        , steps TEXT) WITHOUT ROWID;
INSERT INTO "offers" VALUES('bench','BENCHED',1,0,1772431200.0,'[{"order":"BENCHED","step":1,"operator":"op-2"}]');
INSERT INTO "offers" VALUES('oven','A',1,0,1772431200.0,'[{"order":"A","step":1},{"order":"B","step":1}]');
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
INSERT INTO "operations" VALUES('A',1,'{"oven":3600.0}','steel',NULL,0,'unstarted',NULL,NULL,NULL,NULL,NULL,NULL,NULL,0,NULL,NULL,NULL,NULL,NULL,NULL,1.5,NULL);
INSERT INTO "operations" VALUES('B',1,'{"oven":3600.0}','steel',NULL,0,'unstarted',NULL,NULL,NULL,NULL,NULL,NULL,NULL,0,NULL,NULL,NULL,NULL,NULL,NULL,1.5,NULL);
INSERT INTO "operations" VALUES('BENCHED',1,'{"bench":3600.0}',NULL,NULL,0,'unstarted',NULL,NULL,NULL,NULL,NULL,NULL,NULL,0,NULL,NULL,NULL,NULL,NULL,NULL,1.0,NULL);
INSERT INTO "operations" VALUES('OVERLAP',1,'{"saw":3600.0}',NULL,NULL,0,'running','saw',1772431200.0,NULL,NULL,NULL,NULL,NULL,0,NULL,NULL,NULL,NULL,NULL,NULL,1.0,NULL);
INSERT INTO "operations" VALUES('OVERLAP',2,'{"drill":3600.0}',NULL,NULL,0,'running','drill',1772431320.0,NULL,NULL,NULL,NULL,NULL,0,NULL,NULL,NULL,NULL,NULL,NULL,1.0,NULL);
INSERT INTO "operations" VALUES('SPLIT',1,'{"mill-1":3600.0,"mill-2":3600.0}',NULL,NULL,0,'running','mill-1',1772431200.0,NULL,NULL,NULL,NULL,NULL,0,0.8,2.0,0.0,NULL,NULL,NULL,1.0,NULL);
INSERT INTO "operations" VALUES('TOOLED',1,'{"lathe":3600.0}',NULL,NULL,0,'running','lathe',1772431200.0,NULL,NULL,NULL,NULL,NULL,0,NULL,NULL,NULL,NULL,NULL,'["jig"]',1.0,'op-1');
INSERT INTO "operations" VALUES('UNIT',1,'{"bench":3600.0}',NULL,NULL,0,'unstarted',NULL,NULL,NULL,NULL,NULL,NULL,NULL,0,NULL,NULL,NULL,NULL,NULL,NULL,1.0,NULL);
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
        , after_orders TEXT);
INSERT INTO "orders" VALUES(1,'TOOLED','open',1772431200.0,NULL,1.0,NULL,0,NULL,NULL,NULL,1,NULL);
INSERT INTO "orders" VALUES(2,'UNIT','open',1772431200.0,1772463600.0,1.0,NULL,0,NULL,NULL,NULL,2,'["TOOLED","UNKNOWN"]');
INSERT INTO "orders" VALUES(3,'A','open',1772431200.0,NULL,1.0,NULL,0,NULL,NULL,NULL,3,NULL);
INSERT INTO "orders" VALUES(4,'B','open',1772431200.0,NULL,1.0,NULL,0,NULL,NULL,NULL,4,NULL);
INSERT INTO "orders" VALUES(5,'BENCHED','open',1772431200.0,NULL,1.0,NULL,0,NULL,NULL,NULL,5,NULL);
INSERT INTO "orders" VALUES(6,'SPLIT','open',1772431200.0,NULL,1.0,NULL,0,NULL,10.0,NULL,6,NULL);
INSERT INTO "orders" VALUES(7,'OVERLAP','open',1772431200.0,NULL,1.0,NULL,0,NULL,NULL,NULL,7,NULL);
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
INSERT INTO "state" VALUES('facilities','{"stations":{"oven":{"batch":{"size":3.0,"max_wait":0.0}},"bench":{"capacity":2}},"default_station":{},"transfer":0.0,"operators":{"op-1":{"machines":["lathe"]},"op-2":{"machines":["bench"]},"op-3":{"machines":["lathe"]}},"tools":{"jig":1}}');
INSERT INTO "state" VALUES('source','082bb6663f214d9f810cc129b73cc73b');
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
