BEGIN TRANSACTION;
CREATE TABLE "_sqlite_migrations" (
   "id" INTEGER PRIMARY KEY,
   "migration_set" TEXT,
   "name" TEXT,
   "applied_at" TEXT
);
INSERT INTO "_sqlite_migrations" VALUES(1,'trainer','001_first_format','2026-12-21 05:21:43.140893+00:00');
CREATE TABLE breakdowns (machine TEXT NOT NULL, started REAL NOT NULL, ended REAL NOT NULL);
INSERT INTO "breakdowns" VALUES('press',1772431268.0,1772431270.0);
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
INSERT INTO "chunks" VALUES(1,'0bf418ef75a3417b8d7284dd819d7015',1,1772431300.0,1,1,1772431200.0,X'34020B2010FEEBBB04939E5C9C11AB0D23667E5953F70463F1959AD9A6BE60FD',X'789CCD554D6FDB300CFD2F3A1B9DBFEDE4D66EBBF7B09B1118B2C5346A653993E4A459D0FF3E4A4A9D3AF5B0A003B65D12D3221FDFA348FA48D6BDEAA821CB28205AD2ADDEF4681C89EE07D5025992B059A75109EB22A3491A154DC98AB84C192BA3052BC22823019143D780721046E35F51C469122561781306A4570C94AE15B4C077C0C832C744DC804DD2378FD01A7C8D79D6A2DFD786778080CDC005B38844F6B26620E801DF6E41F11E01220FAC06E1407608CF7B4996F80E9EB70AB437C9FD37F2F2F2827154797DF641BB274F8A2CABA37FB438927696C76D84A9A8527C47C5A8253E69410AD420BA0FED68BBE112B4AB17DD9365865E98717AD2718140B13B5A05840D30C2161E760FFC618314E353F425A5BB3FA054CCE48DA369DEE817793F7F2C2F534EF1E294F86D9680B454B620846D04A306984BFBE563697D9D13E726A8D920541ADE6498734DF1EC80C8DA000872496A8EC3FD2C87FC771C5CF7618B3BA9635A8A584651A9D736476A0F67C3A2F715732D0DCCCD8BAD5740BE0F541A6E1037992D28C69FA1AB51906D063B58FA500F187F21CA123A39BA32CE7B964E3EEBF7B2D65CB670591877328DC9C229BAEF8DAB88F83BBCCAD5D76FDEB570D4DEDC85ADD063DFFC97D33FD9A50A283BBCAFB1047F3A48C9E543ED56DDE9D2B4C10D673B611AA3C10C5BDC8FBE66FF62BB9C75C5EF7479EF91FA158CFFF68238B34FAF62BF01C15EC7F58D92954DD472C10D3FCD2683351D84A931DCB86FD611C7598064D4C9B55FC31FEEBEC9D741A1B24F77A00497C4D28327CBB8AAE2280FC3A05820935550456119A219E559EEED459AA21D67786C6D9C61740892A44C9D9DE4059E04699CE2EB15326C45AFAD90AA42854556E6A953680D742DADB15AD9B5B3A1F201FA9DFB8C8E4ADCD6C7390483049D1E6A7F1ABFACDCD7F8BC085DAD3AFA5CEF2937767CC25395503776B62D51F53ADAB85183F2C6316CF0069EECAA99388C1D5F7AB6E3EC23DB9FBC56AF08');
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
INSERT INTO "orders" VALUES(5,'P1',1772431260.0,1,1772431300.0,'{"name":"P1","arrival":1772431260.0,"operations":[{"machines":{"press":6.0},"family":"a","transfer":4.0},{"machines":{"press":1.0}}],"weight":1.0,"expedite":true,"quantity":3.0}');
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
INSERT INTO "rules" VALUES(1,'2*PT + CWKR','mined',1772431200.0,NULL,'{"objective":"flow_time","trained_on":{"orders":80,"first_arrival":0,"last_arrival":60},"tested_on":{"orders":20,"first_arrival":60,"last_arrival":120},"streams":40,"over_current":{"rule":"FIFO","cost":900.0,"gain":{"mean":0.2,"low":0.15,"high":0.25},"replay_gain":0.18,"spread":null},"over_best_hand_rule":{"rule":"FIFO","cost":900.0,"gain":{"mean":0.2,"low":0.15,"high":0.25},"replay_gain":0.18,"spread":null},"spread":null}');
INSERT INTO "rules" VALUES(2,'PT','rollback',1772431200.0,0,NULL);
CREATE TABLE snapshots (
            seq INTEGER PRIMARY KEY,
            source TEXT NOT NULL,
            number INTEGER NOT NULL,
            clock REAL NOT NULL,
            UNIQUE (source, number, clock)
        );
INSERT INTO "snapshots" VALUES(1,'0bf418ef75a3417b8d7284dd819d7015',1,1772431300.0);
CREATE TABLE state (key TEXT PRIMARY KEY, value TEXT NOT NULL) WITHOUT ROWID;
INSERT INTO "state" VALUES('pinned','1772431200.0');
CREATE TABLE timings (
            clock REAL NOT NULL,
            machine TEXT NOT NULL,
            planned REAL NOT NULL,
            actual REAL NOT NULL
        );
INSERT INTO "timings" VALUES(1772431300.0,'press',6.0,8.0);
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
INSERT INTO "trainings" VALUES(1,1772431200.0,1,1,0,0,0,'PT','2*PT + CWKR','mined','promoted',1,'why','{"objective":"flow_time","trained_on":{"orders":80,"first_arrival":0,"last_arrival":60},"tested_on":{"orders":20,"first_arrival":60,"last_arrival":120},"streams":40,"over_current":{"rule":"FIFO","cost":900.0,"gain":{"mean":0.2,"low":0.15,"high":0.25},"replay_gain":0.18,"spread":null},"over_best_hand_rule":{"rule":"FIFO","cost":900.0,"gain":{"mean":0.2,"low":0.15,"high":0.25},"replay_gain":0.18,"spread":null},"spread":null}');
INSERT INTO "trainings" VALUES(2,1772431200.0,1,1,0,0,2,'PT','XWKR + PT','mined','pending',NULL,'why','{"objective":"flow_time","trained_on":{"orders":80,"first_arrival":0,"last_arrival":60},"tested_on":{"orders":20,"first_arrival":60,"last_arrival":120},"streams":40,"over_current":{"rule":"FIFO","cost":900.0,"gain":{"mean":0.2,"low":0.15,"high":0.25},"replay_gain":0.18,"spread":null},"over_best_hand_rule":{"rule":"FIFO","cost":900.0,"gain":{"mean":0.2,"low":0.15,"high":0.25},"replay_gain":0.18,"spread":null},"spread":null}');
CREATE UNIQUE INDEX "idx__sqlite_migrations_migration_set_name"
    ON "_sqlite_migrations" ("migration_set", "name");
CREATE INDEX chunks_by_snapshot ON chunks (source, snapshot, clock);
CREATE INDEX timings_by_clock ON timings (clock);
CREATE INDEX pending_trainings ON trainings (seq) WHERE fate = 'pending';
COMMIT;
