BEGIN TRANSACTION;
CREATE TABLE "_sqlite_migrations" (
   "id" INTEGER PRIMARY KEY,
   "migration_set" TEXT,
   "name" TEXT,
   "applied_at" TEXT
);
INSERT INTO "_sqlite_migrations" VALUES(1,'trainer','001_first_format','2026-12-21 05:32:16.885252+00:00');
INSERT INTO "_sqlite_migrations" VALUES(2,'trainer','002_forecasts','2026-12-24 20:18:17.714859+00:00');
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
INSERT INTO "chunks" VALUES(1,'6f9e278c728e425b9fb70d91b0d6dd92',1,1772431300.0,1,1,1772431200.0,X'CD3451619289A551DDC25785DD980CEF10D5D55F05A47663C6615678A669536D',X'789CCD56CD729B30107E179D99143006EC5BD3F69E436F8C8711681D2B91255712765C4FDEBD2B8962E39049269D697B4910ABFD7E56ABC527B2567A4B2D5926113192EECC46E1E2448CEA740B6449F2F502D2A26C8BB4842C9D378B7553C46C913431CB195BA42422B2DB36A03D8435F8AF28D26C96CCE2F8268E88D20CB4A935B4C0F7C0C83247226EC191A8E6015A8BAF91672DD4A1B67C0B08D8745C308748A4923503418FF876079A2B044802B0EE8407D9233C57922CF11D3CED3498B02477DFC9F3F333E6511DFCB907E39F8228B2AC4EE1D1E148BA753A3E274845B5E67B2A062F69EF0525508BE821754BDB0D97607CBDE8812CE7B80B19C7912D170894FAD02A22AC8301B608B007E0F71B9498F6D9D7926EFF405231C19B2663DEE415DE2F1FE365DA3B5EF4C4972C1169A96C4108D70856773045FBF563B4A1CE33BF4D50BB41A82CBE9923E79A62EC88C8C60208722D6A4AC3DDA486FC2D0DBEFBB0C5BDD581962296D5549AB5E3C85C70322D5448C341E9C7BE3C63A9BEC181F9DBE3C2D8D25AB1AEC528D921C98F8E4ACB2D72CE268B8D6867DA6A30EB1AC55D3A73AC3BCC7F6158C34E690BACEE7678CB82FC3ED5177D3AB7F4B94C1D646DB86CE11AD547C639F3F82DBED05B1F141BBAE2DDC997A10B947058D3288547191DFC24A4BF95781A0FAAF92FA7D068A66BA0ECF8F2F4248468272597F7B51FB97D3B184B9DE5EB1C03F6E250FEC5943BFB4A5FF80ABB07E9EF50FCB707D5597DF6CAA98CD56F40B0DF83E2C2C9CA11B55C70CBFB39C0604D3B616B4CB7FEDB79C2D1214032EAEDBAAFF24F7FDEE45BA7D1D9A75BD0824BE2E4C1A3535C556992C771542CD0FF2AAA92B88C7199E4F33CAC175986EB748E61B7C6E9801BA2D9ACCCFC7A96171889B234C3D72B54D80A659C91AA4287C5BCCC335F57B7C0ADA55BAC566EC46DA8BC07B5F79FF3C189FFFAE015058B02BD1FEAFE346130FA5F05E781EC6BB5A54FF58172EBAE4FDC57097D6367BB1255BF6F3D4EF6A8BCF10A1B3C814737C4461B86F32883DAE1BAA3DA5F4F25D9E5');
CREATE TABLE forecasts (
            seq INTEGER PRIMARY KEY,
            name TEXT NOT NULL,
            arrival REAL NOT NULL,
            made REAL NOT NULL,
            steps INTEGER NOT NULL,
            simulated TEXT NOT NULL,
            p90 REAL NOT NULL,
            finished REAL,
            UNIQUE (name, arrival)
        );
INSERT INTO "forecasts" VALUES(1,'C1',1772431200.0,1772431290.0,2,'[1.0,2.0,3.0,4.0,5.0,6.0,7.0,8.0,9.0,10.0,11.0,12.0]',1772431300.0,1772431299.0);
INSERT INTO "forecasts" VALUES(2,'A1',1772431200.0,1772431290.0,2,'[1.0,2.0,3.0,4.0,5.0,6.0,7.0,8.0,9.0,10.0,11.0,12.0]',1772431300.0,NULL);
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
INSERT INTO "orders" VALUES(5,'P1',1772431260.0,1,1772431300.0,'{"name":"P1","arrival":1772431260.0,"operations":[{"machines":{"press":6.0},"family":"a","transfer":4.0},{"machines":{"press":1.0},"rework":true}],"weight":1.0,"expedite":true,"product":"p","quantity":3.0}');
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
INSERT INTO "snapshots" VALUES(1,'6f9e278c728e425b9fb70d91b0d6dd92',1,1772431300.0);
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
