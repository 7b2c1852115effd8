BEGIN TRANSACTION;
CREATE TABLE "_sqlite_migrations" (
   "id" INTEGER PRIMARY KEY,
   "migration_set" TEXT,
   "name" TEXT,
   "applied_at" TEXT
);
INSERT INTO "_sqlite_migrations" VALUES(1,'historian','001_first_format','2026-12-21 05:02:24.010900+00:00');
CREATE TABLE checkpoints (after_event INTEGER PRIMARY KEY, shop BLOB NOT NULL);
INSERT INTO "checkpoints" VALUES(18,X'7801A593416E83301045EF326B2B02424AE55DABDEA28A9013A6C1150C956D82A288BB776C2801D26CDAF5D8DFEFBF812B50D3818CB32C49B7F1368A369180C614686C6EF088FA8C05C85440AD8EA526B420DFAF40AA4690605507020EADBDE42D395D4D39C913E7F4623A58EBAA7A70F239BC58341DE556D3916347969021204C96E93B4F394B2FCCE3F81548A55C890F48C2D1BD80CFE630B40C1A404E2D5E62BEA98CD16735AB3A2AFB42A39C6E68B87AB3750D96E4CE237BE6F92468914918F1C3457B6B9F0DB11DEA53E94026BE30505B1FD0B02101065571B977453E81A72D91A653DE106F69946F9D32CE2F73EED713AD6BBEFEA366F64B97245E7689175D92BB2EC3E90977DCF59AF2ED6F9483F22D870A183E0699469B1DCBFD503C63A5601D62053D2FE4C7FE92987F8695FD7B62012556ECDA9916FB7DFF0D153E023A');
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
INSERT INTO "decisions" VALUES(1,1772431200.0,'saw','A1',1,0,'period',4);
INSERT INTO "decisions" VALUES(2,1772431200.0,'mill','D1',1,0,'period',4);
INSERT INTO "decisions" VALUES(3,1772431200.0,'drill','C1',1,0,'period',4);
INSERT INTO "decisions" VALUES(4,1772431260.0,'saw','B1',1,0,NULL,6);
INSERT INTO "decisions" VALUES(5,1772431360.0,'saw','B1',1,3,NULL,24);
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
        );
INSERT INTO "events" VALUES(1,'orders','a1','created','A1',NULL,1772431200.0,1772431200.0,1772431200.0,NULL,'{"event":"created","at":1772431200.0,"order":"A1","operations":[{"machines":{"saw":50.0}},{"machines":{"mill":20.0}}],"due":1772431700.0,"weight":2.0}');
INSERT INTO "events" VALUES(2,'orders',NULL,'created','B1',NULL,1772431200.0,1772431200.0,1772431200.0,NULL,'{"event":"created","at":1772431200.0,"order":"B1","operations":[{"machines":{"saw":70.0}}],"weight":1.0,"release":1772431205.0}');
INSERT INTO "events" VALUES(3,'orders',NULL,'created','C1',NULL,1772431200.0,1772431200.0,1772431200.0,NULL,'{"event":"created","at":1772431200.0,"order":"C1","operations":[{"machines":{"drill":9.0}}],"weight":1.0}');
INSERT INTO "events" VALUES(4,'orders',NULL,'created','D1',NULL,1772431200.0,1772431200.0,1772431200.0,NULL,'{"event":"created","at":1772431200.0,"order":"D1","operations":[{"machines":{"mill":30.0,"lathe":40.5},"family":"steel"}],"weight":1.0}');
INSERT INTO "events" VALUES(5,'machines/saw/events',NULL,'started','A1','saw',1772431201.0,1772431200.0,1772431201.0,NULL,'{"event":"started","at":1772431201.0,"machine":"saw","order":"A1","step":1}');
INSERT INTO "events" VALUES(6,'machines/mill/events',NULL,'started','A1','mill',1772431260.0,1772431200.0,1772431260.0,'step 1 of ''A1'' was never reported as finished','{"event":"started","at":1772431260.0,"machine":"mill","order":"A1","step":2}');
INSERT INTO "events" VALUES(7,'machines/saw/events',NULL,'late','A1','saw',1772431255.0,1772431200.0,1772431260.0,'the report came late','{"event":"late","at":1772431255.0,"machine":"saw","order":"A1","step":1,"report":"finished"}');
INSERT INTO "events" VALUES(8,'orders',NULL,'held','D1',NULL,NULL,1772431200.0,1772431260.0,NULL,'{"event":"held","at":1772431260.0,"order":"D1"}');
INSERT INTO "events" VALUES(9,'orders',NULL,'resumed','D1',NULL,NULL,1772431200.0,1772431260.0,NULL,'{"event":"resumed","at":1772431260.0,"order":"D1"}');
INSERT INTO "events" VALUES(10,'orders',NULL,'updated','B1',NULL,NULL,1772431200.0,1772431260.0,NULL,'{"event":"updated","at":1772431260.0,"order":"B1","due":1772432100.0,"release":null}');
INSERT INTO "events" VALUES(11,'orders',NULL,'cancelled','C1',NULL,NULL,1772431200.0,1772431260.0,NULL,'{"event":"cancelled","at":1772431260.0,"order":"C1"}');
INSERT INTO "events" VALUES(12,'machines/drill/events',NULL,'revived','C1','drill',NULL,1772431200.0,1772431260.0,'the order is cancelled','{"event":"revived","at":1772431260.0,"machine":"drill","order":"C1","step":1,"details":{"name":"C1","arrival":1772431200.0,"operations":[{"machines":{"drill":9.0}}],"weight":1.0}}');
INSERT INTO "events" VALUES(13,'machines/lathe/events',NULL,'down',NULL,'lathe',NULL,1772431200.0,1772431260.0,NULL,'{"event":"down","at":1772431260.0,"machine":"lathe","until":1772431600.0}');
INSERT INTO "events" VALUES(14,'machines/lathe/events',NULL,'up',NULL,'lathe',NULL,1772431200.0,1772431260.0,NULL,'{"event":"up","at":1772431260.0,"machine":"lathe"}');
INSERT INTO "events" VALUES(15,'machines/mill/events',NULL,'down',NULL,'mill',NULL,1772431200.0,1772431260.0,NULL,'{"event":"down","at":1772431260.0,"machine":"mill","until":1772431500.0}');
INSERT INTO "events" VALUES(16,'machines/drill/events',NULL,'finished','C1','drill',NULL,1772431200.0,1772431260.0,NULL,'{"event":"finished","at":1772431260.0,"machine":"drill","order":"C1","step":1}');
INSERT INTO "events" VALUES(17,'orders',NULL,'held','D1',NULL,NULL,1772431200.0,1772431260.0,NULL,'{"event":"held","at":1772431260.0,"order":"D1"}');
INSERT INTO "events" VALUES(18,'clock',NULL,'tick',NULL,NULL,1772431300.0,1772431200.0,1772431300.0,NULL,'{"event":"tick","at":1772431300.0}');
INSERT INTO "events" VALUES(19,'orders','a2','created','A2',NULL,1772431300.0,1772431200.0,1772431300.0,NULL,'{"event":"created","at":1772431300.0,"order":"A2","operations":[{"machines":{"saw":50.0}},{"machines":{"mill":20.0}}],"due":1772431800.0,"weight":2.0}');
INSERT INTO "events" VALUES(20,'orders',NULL,'created','B2',NULL,1772431300.0,1772431200.0,1772431300.0,NULL,'{"event":"created","at":1772431300.0,"order":"B2","operations":[{"machines":{"saw":70.0}}],"weight":1.0,"release":1772431305.0}');
INSERT INTO "events" VALUES(21,'orders',NULL,'created','C2',NULL,1772431300.0,1772431200.0,1772431300.0,NULL,'{"event":"created","at":1772431300.0,"order":"C2","operations":[{"machines":{"drill":9.0}}],"weight":1.0}');
INSERT INTO "events" VALUES(22,'orders',NULL,'created','D2',NULL,1772431300.0,1772431200.0,1772431300.0,NULL,'{"event":"created","at":1772431300.0,"order":"D2","operations":[{"machines":{"mill":30.0,"lathe":40.5},"family":"steel"}],"weight":1.0}');
INSERT INTO "events" VALUES(23,'machines/saw/events',NULL,'started','A2','saw',1772431301.0,1772431200.0,1772431301.0,NULL,'{"event":"started","at":1772431301.0,"machine":"saw","order":"A2","step":1}');
INSERT INTO "events" VALUES(24,'machines/mill/events',NULL,'started','A2','mill',1772431360.0,1772431200.0,1772431360.0,'the machine was down, and is taken to be up; step 2 of ''A1'' was never reported as finished; step 1 of ''A2'' was never reported as finished','{"event":"started","at":1772431360.0,"machine":"mill","order":"A2","step":2}');
INSERT INTO "events" VALUES(25,'machines/saw/events',NULL,'late','A2','saw',1772431355.0,1772431200.0,1772431360.0,'the report came late','{"event":"late","at":1772431355.0,"machine":"saw","order":"A2","step":1,"report":"finished"}');
INSERT INTO "events" VALUES(26,'orders',NULL,'held','D2',NULL,NULL,1772431200.0,1772431360.0,NULL,'{"event":"held","at":1772431360.0,"order":"D2"}');
INSERT INTO "events" VALUES(27,'orders',NULL,'resumed','D2',NULL,NULL,1772431200.0,1772431360.0,NULL,'{"event":"resumed","at":1772431360.0,"order":"D2"}');
INSERT INTO "events" VALUES(28,'orders',NULL,'updated','B2',NULL,NULL,1772431200.0,1772431360.0,NULL,'{"event":"updated","at":1772431360.0,"order":"B2","due":1772432200.0,"release":null}');
INSERT INTO "events" VALUES(29,'orders',NULL,'cancelled','C2',NULL,NULL,1772431200.0,1772431360.0,NULL,'{"event":"cancelled","at":1772431360.0,"order":"C2"}');
INSERT INTO "events" VALUES(30,'machines/drill/events',NULL,'revived','C2','drill',NULL,1772431200.0,1772431360.0,'the order is cancelled','{"event":"revived","at":1772431360.0,"machine":"drill","order":"C2","step":1,"details":{"name":"C2","arrival":1772431300.0,"operations":[{"machines":{"drill":9.0}}],"weight":1.0}}');
INSERT INTO "events" VALUES(31,'machines/lathe/events',NULL,'down',NULL,'lathe',NULL,1772431200.0,1772431360.0,NULL,'{"event":"down","at":1772431360.0,"machine":"lathe","until":1772431700.0}');
INSERT INTO "events" VALUES(32,'machines/lathe/events',NULL,'up',NULL,'lathe',NULL,1772431200.0,1772431360.0,NULL,'{"event":"up","at":1772431360.0,"machine":"lathe"}');
INSERT INTO "events" VALUES(33,'machines/mill/events',NULL,'down',NULL,'mill',NULL,1772431200.0,1772431360.0,NULL,'{"event":"down","at":1772431360.0,"machine":"mill","until":1772431600.0}');
INSERT INTO "events" VALUES(34,'machines/drill/events',NULL,'finished','C2','drill',NULL,1772431200.0,1772431360.0,NULL,'{"event":"finished","at":1772431360.0,"machine":"drill","order":"C2","step":1}');
INSERT INTO "events" VALUES(35,'orders',NULL,'held','D2',NULL,NULL,1772431200.0,1772431360.0,NULL,'{"event":"held","at":1772431360.0,"order":"D2"}');
INSERT INTO "events" VALUES(36,'clock',NULL,'tick',NULL,NULL,1772431400.0,1772431200.0,1772431400.0,NULL,'{"event":"tick","at":1772431400.0}');
CREATE TABLE offers (
            machine TEXT PRIMARY KEY,
            order_name TEXT NOT NULL,
            step INTEGER NOT NULL,
            rule_version INTEGER NOT NULL,
            since REAL NOT NULL
        ) WITHOUT ROWID;
INSERT INTO "offers" VALUES('saw','B1',1,3,1772431360.0);
CREATE TABLE operations (
            order_name TEXT NOT NULL,
            step INTEGER NOT NULL,
            machines TEXT NOT NULL,
            family TEXT,
            status TEXT NOT NULL DEFAULT 'unstarted',
            machine TEXT,
            started REAL,
            finished REAL,
            PRIMARY KEY (order_name, step)
        ) WITHOUT ROWID;
INSERT INTO "operations" VALUES('A1',1,'{"saw":50.0}',NULL,'finished','saw',1772431201.0,1772431255.0);
INSERT INTO "operations" VALUES('A1',2,'{"mill":20.0}',NULL,'finished','mill',1772431260.0,NULL);
INSERT INTO "operations" VALUES('A2',1,'{"saw":50.0}',NULL,'finished','saw',1772431301.0,1772431355.0);
INSERT INTO "operations" VALUES('A2',2,'{"mill":20.0}',NULL,'running','mill',1772431360.0,NULL);
INSERT INTO "operations" VALUES('B1',1,'{"saw":70.0}',NULL,'unstarted',NULL,NULL,NULL);
INSERT INTO "operations" VALUES('B2',1,'{"saw":70.0}',NULL,'unstarted',NULL,NULL,NULL);
INSERT INTO "operations" VALUES('C1',1,'{"drill":9.0}',NULL,'finished','drill',1772431260.0,1772431260.0);
INSERT INTO "operations" VALUES('C2',1,'{"drill":9.0}',NULL,'finished','drill',1772431360.0,1772431360.0);
INSERT INTO "operations" VALUES('D1',1,'{"mill":30.0,"lathe":40.5}','steel','unstarted',NULL,NULL,NULL);
INSERT INTO "operations" VALUES('D2',1,'{"mill":30.0,"lathe":40.5}','steel','unstarted',NULL,NULL,NULL);
CREATE TABLE orders (
            number INTEGER PRIMARY KEY,
            name TEXT NOT NULL UNIQUE,
            status TEXT NOT NULL,
            arrival REAL NOT NULL,
            due REAL,
            weight REAL NOT NULL,
            release_time REAL,
            completed REAL,
            edited_by INTEGER NOT NULL
        );
INSERT INTO "orders" VALUES(1,'A1','finished',1772431200.0,1772431700.0,2.0,NULL,1772431360.0,1);
INSERT INTO "orders" VALUES(2,'B1','open',1772431200.0,1772432100.0,1.0,NULL,NULL,10);
INSERT INTO "orders" VALUES(3,'C1','cancelled',1772431200.0,NULL,1.0,NULL,NULL,11);
INSERT INTO "orders" VALUES(4,'D1','held',1772431200.0,NULL,1.0,NULL,NULL,17);
INSERT INTO "orders" VALUES(5,'A2','open',1772431300.0,1772431800.0,2.0,NULL,NULL,19);
INSERT INTO "orders" VALUES(6,'B2','open',1772431300.0,1772432200.0,1.0,NULL,NULL,28);
INSERT INTO "orders" VALUES(7,'C2','cancelled',1772431300.0,NULL,1.0,NULL,NULL,29);
INSERT INTO "orders" VALUES(8,'D2','held',1772431300.0,NULL,1.0,NULL,NULL,35);
CREATE TABLE outbox (
            snapshot INTEGER NOT NULL,
            part INTEGER NOT NULL,
            chunk BLOB NOT NULL,
            PRIMARY KEY (snapshot, part)
        );
INSERT INTO "outbox" VALUES(1,1,X'7801C554C96EDB3010FD97390B81562FBA75F9801C722B0281A2A89801451A2465D730FCEF7D94E44D705B2005D293CDED2D336F74A4D6D88E792A93889C665BB731581CC999DE724125C54DB1E02CE3BC59F13C4FB255BBAE176C9DC47991B78BD59A22D27D570B3B4078879FE532CDB3248BE3A73822631B615D65051772271A2A7310490FE82399FA5D708F6DF0B4CAEC2B2F3B01C0BA970AAFB0AB8DAE1AA1D801BB5B61A501403202DB5E0D203BC04BA3A90499F8B9B5C28D4B7A7EA1D3E98477CC8EFEC29FA0EF2C8ACA1FD010F405319A81BBA42F09A898B572C7D4C54B3A798104E64106143CED18DF482DB040BDD89ECA028EC1787FD24905A074387A8DA8E9C132956839C2EE857CDB40623ABD9E4BFAFA0F92960F78D3A98267DEE437BCDF3EC6DBD8C1F13AA0C2F02D4B449C692E940A41F0B617A15873BBDF3F463BD6391B42A798DFA0CC79FC5420002DC3D901BD755E08457351617D6D25FA3A2521B43464D11DAA5E7B79938645282A944F1707E6C73757839CC6EC75E5249C5F5A9F060CA4219CDCA317211437E863391FC3CF848CB6FF70154EDF4D3DA6775EF6FF1CFCBBCF8815AC41C3A631B9D44A87FA45647BADA57EABC2D0D3547CE731DC2155B76F1EA5EB3386E9EA2585DA7B2FE3C85FE44EBD9E37E3B367E0AA189FE7BF2A8E6823D479825F4FBF00E0BBE535');
CREATE TABLE refused (
            seq INTEGER PRIMARY KEY,
            received REAL NOT NULL,
            topic TEXT NOT NULL,
            event_id TEXT,
            status TEXT NOT NULL,
            reason TEXT NOT NULL,
            payload TEXT NOT NULL
        );
INSERT INTO "refused" VALUES(1,1772431200.0,'orders',NULL,'rejected','payload: not JSON at line 1, column 2 (Expecting property name enclosed in double quotes)','{');
CREATE TABLE rules (
            seq INTEGER PRIMARY KEY,
            version INTEGER NOT NULL,
            expression TEXT NOT NULL,
            adopted REAL NOT NULL,
            after_event INTEGER NOT NULL,
            message TEXT
        );
INSERT INTO "rules" VALUES(1,0,'PT',0.0,0,NULL);
INSERT INTO "rules" VALUES(2,3,'2*PT + WINQ',1772431300.0,18,'{"version": 3, "expression": "2*PT + WINQ"}');
CREATE TABLE snapshots (
            number INTEGER PRIMARY KEY,
            clock REAL NOT NULL,
            after_event INTEGER NOT NULL,
            open_orders INTEGER NOT NULL,
            new_orders INTEGER NOT NULL,
            parts INTEGER NOT NULL,
            acknowledged REAL
        );
INSERT INTO "snapshots" VALUES(1,1772431300.0,18,3,4,1,NULL);
CREATE TABLE state (key TEXT PRIMARY KEY, value TEXT NOT NULL) WITHOUT ROWID;
INSERT INTO "state" VALUES('plan','{"made_at":1772431400.0,"rule_version":3,"slots":[{"order":"A2","step":2,"machine":"mill","start":1772431360.0,"end":1772431620.0},{"order":"B1","step":1,"machine":"saw","start":1772431400.0,"end":1772431470.0},{"order":"B2","step":1,"machine":"saw","start":1772431470.0,"end":1772431540.0}]}');
INSERT INTO "state" VALUES('source','0d56ca3ccd8c44138f9b6a910454f689');
INSERT INTO "state" VALUES('unsettled','{"news":false,"new_rule":false,"drift":0.0,"period_began":1772431400.0}');
CREATE UNIQUE INDEX "idx__sqlite_migrations_migration_set_name"
    ON "_sqlite_migrations" ("migration_set", "name");
CREATE UNIQUE INDEX events_by_id ON events (topic, event_id) WHERE event_id IS NOT NULL;
CREATE INDEX orders_by_edit ON orders (edited_by);
COMMIT;
