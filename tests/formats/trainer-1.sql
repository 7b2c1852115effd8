BEGIN TRANSACTION;
CREATE TABLE "_sqlite_migrations" (
   "id" INTEGER PRIMARY KEY,
   "migration_set" TEXT,
   "name" TEXT,
   "applied_at" TEXT
);
INSERT INTO "_sqlite_migrations" VALUES(1,'trainer','001_first_format','2026-12-21 05:02:24.481300+00:00');
CREATE TABLE chunks (
            seq INTEGER PRIMARY KEY,
            source TEXT NOT NULL,
            snapshot INTEGER NOT NULL,
            clock REAL NOT NULL,
            part INTEGER NOT NULL,
            parts INTEGER NOT NULL,
            received REAL NOT NULL,
            digest BLOB NOT NULL UNIQUE,
            chunk BLOB NOT NULL
        );
INSERT INTO "chunks" VALUES(1,'0d56ca3ccd8c44138f9b6a910454f689',1,1772431300.0,1,1,1772431200.0,X'6BF4D0490494B556BF8DF00631DF92957AE30354F5432F250779F6B917D2C5A7',X'789CCD94DB6EDC201086DF856B2BF2710FBE6BDA07E845EFA2C8C2308E8930AC00EF76B5DA77EF00AE37DE6CAA28959A5E1998E1FBFF19313E914E9B813A526709B18AEE6CAF717322568F8601A949CAAB15A305637CC3CA322B36DDB65DD16D969655D9AD365B9210350E2D988070163FEB755E165991A6776942B4E1606C638081D80327758942C28117D1ED333087C7A8D3497D689C180081ED2824F744A2B46A38487AC4D31D18A1119045B0196580EC112FB422359EC1CF9D011BB7E4FB0F723E9FF11E35B13EBFB061154D91FAE114979EA3E8E07D7CC9508A1A23F654CEB5E4532D68813AA4C7AB0365BD506043BFE881D41566A1E232320889A03C841E13C24798B1EB883D8078EAD1623EDDBEB674FF1796D63774F36CA99BBDA1FBF563BADC848AB793F04B958430AA1848E91F823323DC92FDF631D9D8E722A449EA7A4495E95D859A1DC5D811C9D60148726DCAEF2FA087D987EF9F7F8BF6D88CCA89175E56BEA9C99C18946F676E821DAE0FAAB142315832A6C8F24E952EE9B19DEF3212CBFE432A56FAACDBFFF2E12F7E2306283FBEEE9582181D9512EAA909533E35DF3A1C6EFFAAAE5BF319C374A9257F554BCC9EEDBEE1F25FCFC0C571F90EC709E941FE9EE0C7F32FE0BBE535');
CREATE TABLE orders (
            seq INTEGER PRIMARY KEY,
            name TEXT NOT NULL UNIQUE,
            arrival REAL NOT NULL,
            cancelled INTEGER NOT NULL,
            as_of REAL NOT NULL,
            body TEXT NOT NULL
        );
INSERT INTO "orders" VALUES(1,'A1',1772431200.0,0,1772431300.0,'{"name":"A1","arrival":1772431200.0,"operations":[{"machines":{"saw":50.0}},{"machines":{"mill":20.0}}],"due":1772431700.0,"weight":2.0}');
INSERT INTO "orders" VALUES(2,'B1',1772431200.0,0,1772431300.0,'{"name":"B1","arrival":1772431200.0,"operations":[{"machines":{"saw":70.0}}],"due":1772432100.0,"weight":1.0}');
INSERT INTO "orders" VALUES(3,'C1',1772431200.0,1,1772431300.0,'{"name":"C1","arrival":1772431200.0,"operations":[{"machines":{"drill":9.0}}],"weight":1.0}');
INSERT INTO "orders" VALUES(4,'D1',1772431200.0,0,1772431300.0,'{"name":"D1","arrival":1772431200.0,"operations":[{"machines":{"mill":30.0,"lathe":40.5},"family":"steel"}],"weight":1.0}');
CREATE TABLE refused (
            seq INTEGER PRIMARY KEY,
            received REAL NOT NULL,
            reason TEXT NOT NULL,
            digest BLOB NOT NULL UNIQUE,
            payload BLOB NOT NULL
        );
CREATE TABLE rules (
            version INTEGER PRIMARY KEY,
            expression TEXT NOT NULL,
            origin TEXT NOT NULL,
            recorded REAL NOT NULL,
            restores INTEGER,
            evidence TEXT
        );
INSERT INTO "rules" VALUES(0,'PT','site',1772431200.0,NULL,NULL);
INSERT INTO "rules" VALUES(1,'2*PT + CWKR','mined',1772431200.0,NULL,'{"objective":"flow_time","trained_on":{"orders":80,"first_arrival":0,"last_arrival":60},"tested_on":{"orders":20,"first_arrival":60,"last_arrival":120},"streams":40,"over_current":{"rule":"FIFO","cost":900.0,"gain":{"mean":0.2,"low":0.15,"high":0.25},"replay_gain":0.18},"over_best_hand_rule":{"rule":"FIFO","cost":900.0,"gain":{"mean":0.2,"low":0.15,"high":0.25},"replay_gain":0.18}}');
INSERT INTO "rules" VALUES(2,'PT','rollback',1772431200.0,0,NULL);
CREATE TABLE snapshots (
            seq INTEGER PRIMARY KEY,
            source TEXT NOT NULL,
            number INTEGER NOT NULL,
            clock REAL NOT NULL,
            UNIQUE (source, number, clock)
        );
INSERT INTO "snapshots" VALUES(1,'0d56ca3ccd8c44138f9b6a910454f689',1,1772431300.0);
CREATE TABLE state (key TEXT PRIMARY KEY, value TEXT NOT NULL) WITHOUT ROWID;
INSERT INTO "state" VALUES('pinned','1772431200.0');
CREATE TABLE trainings (
            seq INTEGER PRIMARY KEY,
            finished REAL NOT NULL,
            last_order INTEGER NOT NULL,
            last_snapshot INTEGER NOT NULL,
            seed INTEGER NOT NULL,
            generations INTEGER NOT NULL,
            current_version INTEGER NOT NULL,
            current_expression TEXT NOT NULL,
            challenger TEXT,
            origin TEXT NOT NULL,
            fate TEXT NOT NULL,
            promoted_as INTEGER,
            reason TEXT NOT NULL,
            evidence TEXT
        );
INSERT INTO "trainings" VALUES(1,1772431200.0,1,1,0,0,0,'PT','2*PT + CWKR','mined','promoted',1,'why','{"objective":"flow_time","trained_on":{"orders":80,"first_arrival":0,"last_arrival":60},"tested_on":{"orders":20,"first_arrival":60,"last_arrival":120},"streams":40,"over_current":{"rule":"FIFO","cost":900.0,"gain":{"mean":0.2,"low":0.15,"high":0.25},"replay_gain":0.18},"over_best_hand_rule":{"rule":"FIFO","cost":900.0,"gain":{"mean":0.2,"low":0.15,"high":0.25},"replay_gain":0.18}}');
INSERT INTO "trainings" VALUES(2,1772431200.0,1,1,0,0,2,'PT','XWKR + PT','mined','pending',NULL,'why','{"objective":"flow_time","trained_on":{"orders":80,"first_arrival":0,"last_arrival":60},"tested_on":{"orders":20,"first_arrival":60,"last_arrival":120},"streams":40,"over_current":{"rule":"FIFO","cost":900.0,"gain":{"mean":0.2,"low":0.15,"high":0.25},"replay_gain":0.18},"over_best_hand_rule":{"rule":"FIFO","cost":900.0,"gain":{"mean":0.2,"low":0.15,"high":0.25},"replay_gain":0.18}}');
CREATE UNIQUE INDEX "idx__sqlite_migrations_migration_set_name"
    ON "_sqlite_migrations" ("migration_set", "name");
CREATE INDEX chunks_by_snapshot ON chunks (source, snapshot, clock);
CREATE INDEX pending_trainings ON trainings (seq) WHERE fate = 'pending';
COMMIT;
