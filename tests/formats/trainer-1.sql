BEGIN TRANSACTION;
CREATE TABLE "_sqlite_migrations" (
   "id" INTEGER PRIMARY KEY,
   "migration_set" TEXT,
   "name" TEXT,
   "applied_at" TEXT
);
INSERT INTO "_sqlite_migrations" VALUES(1,'trainer','001_first_format','2026-12-21 05:20:35.431032+00:00');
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
INSERT INTO "chunks" VALUES(1,'dbc757c263fd439882bd0b493319b8f0',1,1772431300.0,1,1,1772431200.0,X'F300FE6CD10360744245A138A4D84A195B3D0DF6D3484966E09059BD71ADC5A4',X'789CCD554B739B3010FE2F3A33292F03F62D697BCFA137C6C308B4C44A84702561C7F5E4BF7725111C3B74EA4967DA5E6C8476BFC74ABB1C49DBAB8E1AB28A02A225DDEA4D8F8B23D1FDA01A202BC2EA265FE44D9C252D4B936551C4350BEB749924D1B22EDA9004440E5D0DCA41188D7F791EA7499484E14D18905E3150BA52D000DF0123AB0C89B8014BD2D78FD0187C8D3CADE8F795E11D20603D70C12C2291BDAC18087AC0B75B50BC4780C803AB4138901DC2F35E9215BE83E7AD02ED97E4FE1B797979C13CAABC3FFBA0DD93174556E5D13F5A1C493BABE336422AAA14DF51317989472F28811A44F7A91D6D365C8276F5A27BB25A6014329EEF745C2050ECB6D60161034CB0B987DD037FD8A0C478CCBE9474F70792F219DE383AE78D7EC1FBF963BC4C39C7CB91F82D4B401A2A1B10C25E04A30698A3FDF2315A5FE7C485096A36089586370BE46C29EE1D10591B00412E45CD69B89FD590FD4E83BB7D78C59DD5899622965154EAD672A47673362D7A5F3177A581B97EB1F50AC8F7814AC30DE226B305C5FC13743919B297C136963E5403E65F98B282C64057C6F9C8C2D967FD5E569ACB062E0BE376CE7316E139BABF1B5709F1677855A8AFDF7C68EEA4BD390B5BA1C7BEFE2FBBFF6C962AA0ECF0BEC612FCEE2025970F951B75E3A1698313CEDE84F31C0D66D8E27CF435FB17D3E5E42B7EE7CB474FD2AF50FCB707C4497D7A95FA0D08F6DAAE6F9CAC2D51C305377CEC4D062D1D84A930DDB86FD611DB598064D4D9B55FC31FEEBCC9D741A1B34F77A00497C4CA8327ABB82CE3280BC3205FA2927550466111E232CA16995F2FD314D7F102B7ED1A7B180382242952B74EB21C7782344EF1F51A1536A2D7D64859A2C37C5164A9736817185AD8C57A6DC7CE86CA07E877EE333A3971531FFB100C0A747EA8FDA9FDB0725FE3D32074B5EAE873B5A7DCD8F609C72AA16FBCD9B644E5EBC0B0B0963A285F9B1D676C50DC38CD359EC9931D3E3E650C987AA0F0FAA76980FA7F02DA78B3F5');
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
INSERT INTO "snapshots" VALUES(1,'dbc757c263fd439882bd0b493319b8f0',1,1772431300.0);
CREATE TABLE state (key TEXT PRIMARY KEY, value TEXT NOT NULL) WITHOUT ROWID;
INSERT INTO "state" VALUES('pinned','1772431200.0');
CREATE TABLE timings (
            clock REAL NOT NULL,
            machine TEXT NOT NULL,
            planned REAL NOT NULL,
            actual REAL NOT NULL
        );
INSERT INTO "timings" VALUES(1772431300.0,'drill',9.0,0.0);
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
