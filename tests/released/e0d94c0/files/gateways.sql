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
INSERT INTO "_sqlite_migrations" VALUES(1,'historian','001_first_format','2026-12-21 11:58:06.993817+00:00');
INSERT INTO "_sqlite_migrations" VALUES(2,'historian','002_gateways_and_deliveries','2026-12-21 11:58:07.021322+00:00');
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
INSERT INTO "decisions" VALUES(1,1772431200.0,'drill','drill-1',1,0,'event',9);
INSERT INTO "decisions" VALUES(2,1772431200.0,'oven','oven-1',1,0,'event',9);
INSERT INTO "decisions" VALUES(3,1772431200.0,'mill','mill-1',1,0,'event',9);
INSERT INTO "decisions" VALUES(4,1772431200.0,'press','WO-1042',1,0,'event',9);
INSERT INTO "decisions" VALUES(5,1772431200.0,'saw','saw-1',1,0,'event',9);
INSERT INTO "decisions" VALUES(6,1772431200.0,'borer','borer-1',1,0,'event',9);
INSERT INTO "decisions" VALUES(7,1772431200.0,'grinder','grinder-1',1,0,'event',9);
INSERT INTO "decisions" VALUES(8,1772431200.0,'router','router-1',1,0,'event',9);
INSERT INTO "decisions" VALUES(9,1772431200.0,'welder','welder-1',1,0,'event',9);
CREATE TABLE deliveries (id INTEGER PRIMARY KEY, latest BLOB NOT NULL);
INSERT INTO "deliveries" VALUES(1,X'326FB07113D0031F6B7275A1D752372ABB560D7BF32BEEC57708EDC571ED9B47684EC5F94B2AFD9B0B9E76202C6840CC9277D66837F5A7E126BEDBF475D82216B91CD38746B1EDFB494D77FF5F04E8A1894872B909A530E280220D272D730ABAF87F5B208D92E479');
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
INSERT INTO "events" VALUES(1,'orders',NULL,'created','drill-1',NULL,1772431200.0,1.79785430077639341354e+09,1772431200.0,NULL,'{"event":"created","at":1772431200.0,"order":"drill-1","operations":[{"machines":{"drill":60.0}}]}',NULL);
INSERT INTO "events" VALUES(2,'orders',NULL,'created','oven-1',NULL,1772431200.0,1.79785430077639341354e+09,1772431200.0,NULL,'{"event":"created","at":1772431200.0,"order":"oven-1","operations":[{"machines":{"oven":60.0}}]}',NULL);
INSERT INTO "events" VALUES(3,'orders',NULL,'created','mill-1',NULL,1772431200.0,1.79785430077639341354e+09,1772431200.0,NULL,'{"event":"created","at":1772431200.0,"order":"mill-1","operations":[{"machines":{"mill":60.0}}]}',NULL);
INSERT INTO "events" VALUES(4,'orders',NULL,'created','WO-1042',NULL,1772431200.0,1.79785430077639341354e+09,1772431200.0,NULL,'{"event":"created","at":1772431200.0,"order":"WO-1042","operations":[{"machines":{"press":60.0}}]}',NULL);
INSERT INTO "events" VALUES(5,'orders',NULL,'created','saw-1',NULL,1772431200.0,1.79785430077639341354e+09,1772431200.0,NULL,'{"event":"created","at":1772431200.0,"order":"saw-1","operations":[{"machines":{"saw":60.0}}]}',NULL);
INSERT INTO "events" VALUES(6,'orders',NULL,'created','borer-1',NULL,1772431200.0,1.79785430077639341354e+09,1772431200.0,NULL,'{"event":"created","at":1772431200.0,"order":"borer-1","operations":[{"machines":{"borer":60.0}}]}',NULL);
INSERT INTO "events" VALUES(7,'orders',NULL,'created','grinder-1',NULL,1772431200.0,1.79785430077639341354e+09,1772431200.0,NULL,'{"event":"created","at":1772431200.0,"order":"grinder-1","operations":[{"machines":{"grinder":60.0}}]}',NULL);
INSERT INTO "events" VALUES(8,'orders',NULL,'created','router-1',NULL,1772431200.0,1.79785430077639341354e+09,1772431200.0,NULL,'{"event":"created","at":1772431200.0,"order":"router-1","operations":[{"machines":{"router":60.0}}]}',NULL);
INSERT INTO "events" VALUES(9,'orders',NULL,'created','welder-1',NULL,1772431200.0,1.79785430077639341354e+09,1772431200.0,NULL,'{"event":"created","at":1772431200.0,"order":"welder-1","operations":[{"machines":{"welder":60.0}}]}',NULL);
INSERT INTO "events" VALUES(10,'machines/drill/events',NULL,'started','drill-1','drill',1772431300.0,1.79785430318639206882e+09,1772431300.0,NULL,'{"event":"started","at":1772431300.0,"machine":"drill","order":"drill-1","step":1}','drill-1');
INSERT INTO "events" VALUES(11,'machines/oven/events',NULL,'started','oven-1','oven',1772431300.0,1.79785430479806494709e+09,1772431300.0,NULL,'{"event":"started","at":1772431300.0,"machine":"oven","order":"oven-1","step":1}','oven-1');
INSERT INTO "events" VALUES(12,'machines/press/events',NULL,'started','WO-1042','press',1772431300.0,1.79785430640541195866e+09,1772431300.0,NULL,'{"event":"started","at":1772431300.0,"machine":"press","order":"WO-1042","step":1}','WO-1042');
INSERT INTO "events" VALUES(13,'machines/borer/events',NULL,'started','borer-1','borer',1772431300.0,1.79785430801027464866e+09,1772431300.0,NULL,'{"event":"started","at":1772431300.0,"machine":"borer","order":"borer-1","step":1}','borer-1');
INSERT INTO "events" VALUES(14,'machines/grinder/events',NULL,'started','grinder-1','grinder',1772431300.0,1.79785430962019252779e+09,1772431300.0,NULL,'{"event":"started","at":1772431300.0,"machine":"grinder","order":"grinder-1","step":1}','grinder-1');
INSERT INTO "events" VALUES(15,'machines/router/events',NULL,'started','router-1','router',1772431300.0,1797854311.22781,1772431300.0,NULL,'{"event":"started","at":1772431300.0,"machine":"router","order":"router-1","step":1}','router-1');
INSERT INTO "events" VALUES(16,'machines/welder/events',NULL,'started','welder-1','welder',1772431300.0,1.79785431443415689468e+09,1772431300.0,NULL,'{"event":"started","at":1772431300.0,"machine":"welder","order":"welder-1","step":1}','welder-1');
INSERT INTO "events" VALUES(17,'machines/saw/events',NULL,'started','saw-1','saw',NULL,1.79785431604255890847e+09,1772431300.0,NULL,'{"event":"started","at":1772431300.0,"machine":"saw","order":"saw-1","step":1}',NULL);
INSERT INTO "events" VALUES(18,'machines/mill/events',NULL,'started','mill-1','mill',1772431300.0,1.79785431765163469311e+09,1772431300.0,NULL,'{"event":"started","at":1772431300.0,"machine":"mill","order":"mill-1","step":1}','mill-1');
CREATE TABLE gateway_state (key TEXT PRIMARY KEY, value TEXT NOT NULL) WITHOUT ROWID;
INSERT INTO "gateway_state" VALUES('machine borer','{"tags":{"state":"State","order":"Job"},"heard":{"values":{"order":"borer-1","state":"running"},"changed_at":{"order":1772431300.0,"state":1772431300.0}},"run":{"levels":{"state":"running"},"order":"borer-1","order_since":[1772431300.0,1797854308.0099845],"is_order_spent":true,"work":["borer-1",1],"has_run":true},"is_lost":false}');
INSERT INTO "gateway_state" VALUES('machine drill','{"tags":{"state":"edge/drill/state","order":"edge/drill/job"},"heard":{"values":{"order":"drill-1","state":"running"},"changed_at":{"order":1772431300.0,"state":1772431300.0}},"run":{"levels":{"state":"running"},"order":"drill-1","order_since":[1772431300.0,1797854302.3824763],"is_order_spent":true,"work":["drill-1",1],"has_run":true},"is_lost":false}');
INSERT INTO "gateway_state" VALUES('machine grinder','{"tags":{"state":"Status","order":"OrderNo"},"heard":{"values":{"order":"grinder-1","state":"running"},"changed_at":{"order":1772431300.0,"state":1772431300.0}},"run":{"levels":{"state":"running"},"order":"grinder-1","order_since":[1772431300.0,1797854309.619812],"is_order_spent":true,"work":["grinder-1",1],"has_run":true},"is_lost":false}');
INSERT INTO "gateway_state" VALUES('machine mill','{"tags":{"state":"Ch1.Mill.State","order":"Ch1.Mill.Job"},"heard":{"values":{"order":"mill-1","state":"running"},"changed_at":{"order":1772431300.0,"state":1772431300.0}},"run":{"levels":{"state":"running"},"order":"mill-1","order_since":[1772431300.0,1797854317.6513324],"is_order_spent":true,"work":["mill-1",1],"has_run":true},"is_lost":false}');
INSERT INTO "gateway_state" VALUES('machine oven','{"tags":{"state":"plc.mode","order":"plc.job"},"heard":{"values":{"order":"oven-1","state":"running"},"changed_at":{"order":1772431300.0,"state":1772431300.0}},"run":{"levels":{"state":"running"},"order":"oven-1","order_since":[1772431300.0,1797854304.7976902],"is_order_spent":true,"work":["oven-1",1],"has_run":true},"is_lost":false}');
INSERT INTO "gateway_state" VALUES('machine press','{"tags":{"running":"run","fault":"alarm","counter":"jobs_done","order":"job"},"heard":{"values":{"order":"WO-1042","counter":0,"fault":false,"running":true},"changed_at":{"order":1772431300.0,"counter":1772431200.0,"fault":1772431200.0,"running":1772431300.0}},"run":{"levels":{"counter":0,"fault":false,"running":true},"order":"WO-1042","order_since":[1772431300.0,1797854306.405133],"is_order_spent":true,"work":["WO-1042",1],"has_run":true},"is_lost":false}');
INSERT INTO "gateway_state" VALUES('machine router','{"tags":{"state":"execution","order":"work_order"},"heard":{"values":{"order":"router-1","state":"running"},"changed_at":{"order":1772431300.0,"state":1772431300.0}},"run":{"levels":{"state":"running"},"order":"router-1","order_since":[1772431300.0,1797854311.2275386],"is_order_spent":true,"work":["router-1",1],"has_run":true},"is_lost":false}');
INSERT INTO "gateway_state" VALUES('machine saw','{"tags":{"state":"floor/saw/state"},"heard":{"values":{"state":"running"}},"run":{"levels":{"state":"running"},"work":["saw-1",1],"has_run":true},"is_lost":false}');
INSERT INTO "gateway_state" VALUES('machine welder','{"tags":{"running":"umh/v1/acme/welder/_raw/running","done":"umh/v1/acme/welder/_raw/done","order":"umh/v1/acme/welder/_raw/job"},"heard":{"values":{"order":"welder-1","done":false,"running":true},"changed_at":{"order":1772431300.0,"done":1772431200.0,"running":1772431300.0}},"run":{"levels":{"done":false,"running":true},"order":"welder-1","order_since":[1772431300.0,1797854312.8351462],"is_order_spent":true,"work":["welder-1",1],"has_run":true,"restarted":[1772431300.0,1797854314.433898]},"is_lost":false}');
INSERT INTO "gateway_state" VALUES('tag names ie/m/j/simatic/v1/s7c1/dp','{"ie/d/j/simatic/v1/s7c1/dp/r/Grinder/default": {"1": "Status", "2": "OrderNo", "3": "NextOrderNo"}}');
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
INSERT INTO "operations" VALUES('WO-1042',1,'{"press":60.0}',NULL,NULL,0,'running','press',1772431300.0,NULL);
INSERT INTO "operations" VALUES('borer-1',1,'{"borer":60.0}',NULL,NULL,0,'running','borer',1772431300.0,NULL);
INSERT INTO "operations" VALUES('drill-1',1,'{"drill":60.0}',NULL,NULL,0,'running','drill',1772431300.0,NULL);
INSERT INTO "operations" VALUES('grinder-1',1,'{"grinder":60.0}',NULL,NULL,0,'running','grinder',1772431300.0,NULL);
INSERT INTO "operations" VALUES('mill-1',1,'{"mill":60.0}',NULL,NULL,0,'running','mill',1772431300.0,NULL);
INSERT INTO "operations" VALUES('oven-1',1,'{"oven":60.0}',NULL,NULL,0,'running','oven',1772431300.0,NULL);
INSERT INTO "operations" VALUES('router-1',1,'{"router":60.0}',NULL,NULL,0,'running','router',1772431300.0,NULL);
INSERT INTO "operations" VALUES('saw-1',1,'{"saw":60.0}',NULL,NULL,0,'running','saw',1772431300.0,NULL);
INSERT INTO "operations" VALUES('welder-1',1,'{"welder":60.0}',NULL,NULL,0,'running','welder',1772431300.0,NULL);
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
INSERT INTO "orders" VALUES(1,'drill-1','open',1772431200.0,NULL,1.0,NULL,0,NULL,NULL,NULL,1);
INSERT INTO "orders" VALUES(2,'oven-1','open',1772431200.0,NULL,1.0,NULL,0,NULL,NULL,NULL,2);
INSERT INTO "orders" VALUES(3,'mill-1','open',1772431200.0,NULL,1.0,NULL,0,NULL,NULL,NULL,3);
INSERT INTO "orders" VALUES(4,'WO-1042','open',1772431200.0,NULL,1.0,NULL,0,NULL,NULL,NULL,4);
INSERT INTO "orders" VALUES(5,'saw-1','open',1772431200.0,NULL,1.0,NULL,0,NULL,NULL,NULL,5);
INSERT INTO "orders" VALUES(6,'borer-1','open',1772431200.0,NULL,1.0,NULL,0,NULL,NULL,NULL,6);
INSERT INTO "orders" VALUES(7,'grinder-1','open',1772431200.0,NULL,1.0,NULL,0,NULL,NULL,NULL,7);
INSERT INTO "orders" VALUES(8,'router-1','open',1772431200.0,NULL,1.0,NULL,0,NULL,NULL,NULL,8);
INSERT INTO "orders" VALUES(9,'welder-1','open',1772431200.0,NULL,1.0,NULL,0,NULL,NULL,NULL,9);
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
INSERT INTO "state" VALUES('source','e15da7f3c8e44eb2ab29aefc84a0f0a1');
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
