BEGIN TRANSACTION;
CREATE TABLE "_sqlite_migrations" (
   "id" INTEGER PRIMARY KEY,
   "migration_set" TEXT,
   "name" TEXT,
   "applied_at" TEXT
);
INSERT INTO "_sqlite_migrations" VALUES(1,'historian','001_first_format','2026-12-21 05:21:42.212858+00:00');
CREATE TABLE breakdowns (
            event INTEGER PRIMARY KEY,
            machine TEXT NOT NULL,
            started REAL NOT NULL,
            ended REAL NOT NULL
        );
INSERT INTO "breakdowns" VALUES(24,'press',1772431268.0,1772431270.0);
INSERT INTO "breakdowns" VALUES(32,'mill',1772431260.0,1772431360.0);
INSERT INTO "breakdowns" VALUES(50,'press',1772431368.0,1772431370.0);
CREATE TABLE checkpoints (after_event INTEGER PRIMARY KEY, shop BLOB NOT NULL);
INSERT INTO "checkpoints" VALUES(26,X'7801A592DD6E83300C85DFC5D75105F48729779BF6165385D2E2954C60507E8AAA8A775F12180526A669BBB67D7CCE67DF81EA16789CA6C96E1B6FA3681331A8558E4A670ACF28AF98033F30A8C4B990841AF8DB1D4854081CB46881C1C9EA5B66C9C872D4490E4EA763636325CB72A5F3296CCCEB96322DE9EC64072F418341A8CCD5F7DEE5443D57EBF20B23A53005AE3859B4360AB55E694D83E977E172DD1C0701DD91C1477DEAE9047CC0C7F4CFB193114AC9AB98201A5037A8849135F5A30FCAF74097EF7D549F755A093879124A6E716E1FD4D25EB64579290CF0C48302B2D5099523CB40A1C89DE52563F20AAE6A89245DB29A5CAAE168DA0865FC13CC67341ADB001F2EB18CFCF28FC81E6EE7814E7225F13C573CCB957CCBD5778FD69D22839F1DBFFECD717F8A6D58D03F17DF459BBD833E7E87368865F890AFABCCDDEF7EE5BEC0D2DDC0288BB324C7EE1330C61D54');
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
INSERT INTO "decisions" VALUES(5,1772431360.0,'saw','B1',1,3,NULL,32);
CREATE TABLE early_reports (
            seq INTEGER PRIMARY KEY,
            order_name TEXT NOT NULL,
            clock REAL NOT NULL,
            source TEXT NOT NULL,
            body TEXT NOT NULL
        );
INSERT INTO "early_reports" VALUES(1,'Q1',1772431270.0,'["machines/press/events",null,null,1772431200.0]','{"event":"started","at":1772431270.0,"machine":"press","order":"Q1","step":1}');
INSERT INTO "early_reports" VALUES(2,'Q2',1772431370.0,'["machines/press/events",null,null,1772431200.0]','{"event":"started","at":1772431370.0,"machine":"press","order":"Q2","step":1}');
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
INSERT INTO "events" VALUES(2,'orders',NULL,'created','B1',NULL,1772431200.0,1772431200.0,1772431200.0,NULL,'{"event":"created","at":1772431200.0,"order":"B1","operations":[{"machines":{"saw":70.0}}],"release":1772431205.0}');
INSERT INTO "events" VALUES(3,'orders',NULL,'created','C1',NULL,1772431200.0,1772431200.0,1772431200.0,NULL,'{"event":"created","at":1772431200.0,"order":"C1","operations":[{"machines":{"drill":9.0}}]}');
INSERT INTO "events" VALUES(4,'orders',NULL,'created','D1',NULL,1772431200.0,1772431200.0,1772431200.0,NULL,'{"event":"created","at":1772431200.0,"order":"D1","operations":[{"machines":{"mill":30.0,"lathe":40.5},"family":"steel"}]}');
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
INSERT INTO "events" VALUES(18,'orders',NULL,'created','P1',NULL,NULL,1772431200.0,1772431260.0,NULL,'{"event":"created","at":1772431260.0,"order":"P1","operations":[{"machines":{"press":6.0},"family":"a","transfer":4.0}],"expedite":true,"product":"p","quantity":3.0}');
INSERT INTO "events" VALUES(19,'machines/press/events',NULL,'started','P1','press',NULL,1772431200.0,1772431260.0,'the report came before its order','{"event":"started","at":1772431260.0,"machine":"press","order":"P1","step":1}');
INSERT INTO "events" VALUES(20,'machines/press/events',NULL,'finished','P1','press',1772431268.0,1772431200.0,1772431268.0,NULL,'{"event":"finished","at":1772431268.0,"machine":"press","order":"P1","step":1}');
INSERT INTO "events" VALUES(21,'orders',NULL,'reopened','P1',NULL,NULL,1772431200.0,1772431268.0,NULL,'{"event":"reopened","at":1772431268.0,"order":"P1","details":{"name":"P1","arrival":1772431260.0,"operations":[{"machines":{"press":6.0},"family":"a","transfer":4.0},{"machines":{"press":1.0}}],"weight":1.0,"expedite":true,"quantity":3.0},"done":1}');
INSERT INTO "events" VALUES(22,'machines/press/events',NULL,'started','P1','press',NULL,1772431200.0,1772431268.0,NULL,'{"event":"started","at":1772431268.0,"machine":"press","order":"P1","step":2}');
INSERT INTO "events" VALUES(23,'machines/press/events',NULL,'down',NULL,'press',NULL,1772431200.0,1772431268.0,NULL,'{"event":"down","at":1772431268.0,"machine":"press","restart":true}');
INSERT INTO "events" VALUES(24,'machines/press/events',NULL,'up',NULL,'press',1772431270.0,1772431200.0,1772431270.0,NULL,'{"event":"up","at":1772431270.0,"machine":"press"}');
INSERT INTO "events" VALUES(25,'orders',NULL,'cancelled','P1',NULL,NULL,1772431200.0,1772431270.0,NULL,'{"event":"cancelled","at":1772431270.0,"order":"P1"}');
INSERT INTO "events" VALUES(26,'clock',NULL,'tick',NULL,NULL,1772431300.0,1772431200.0,1772431300.0,NULL,'{"event":"tick","at":1772431300.0}');
INSERT INTO "events" VALUES(27,'orders','a2','created','A2',NULL,1772431300.0,1772431200.0,1772431300.0,NULL,'{"event":"created","at":1772431300.0,"order":"A2","operations":[{"machines":{"saw":50.0}},{"machines":{"mill":20.0}}],"due":1772431800.0,"weight":2.0}');
INSERT INTO "events" VALUES(28,'orders',NULL,'created','B2',NULL,1772431300.0,1772431200.0,1772431300.0,NULL,'{"event":"created","at":1772431300.0,"order":"B2","operations":[{"machines":{"saw":70.0}}],"release":1772431305.0}');
INSERT INTO "events" VALUES(29,'orders',NULL,'created','C2',NULL,1772431300.0,1772431200.0,1772431300.0,NULL,'{"event":"created","at":1772431300.0,"order":"C2","operations":[{"machines":{"drill":9.0}}]}');
INSERT INTO "events" VALUES(30,'orders',NULL,'created','D2',NULL,1772431300.0,1772431200.0,1772431300.0,NULL,'{"event":"created","at":1772431300.0,"order":"D2","operations":[{"machines":{"mill":30.0,"lathe":40.5},"family":"steel"}]}');
INSERT INTO "events" VALUES(31,'machines/saw/events',NULL,'started','A2','saw',1772431301.0,1772431200.0,1772431301.0,NULL,'{"event":"started","at":1772431301.0,"machine":"saw","order":"A2","step":1}');
INSERT INTO "events" VALUES(32,'machines/mill/events',NULL,'started','A2','mill',1772431360.0,1772431200.0,1772431360.0,'the machine was down, and is taken to be up; step 2 of ''A1'' was never reported as finished; step 1 of ''A2'' was never reported as finished','{"event":"started","at":1772431360.0,"machine":"mill","order":"A2","step":2}');
INSERT INTO "events" VALUES(33,'machines/saw/events',NULL,'late','A2','saw',1772431355.0,1772431200.0,1772431360.0,'the report came late','{"event":"late","at":1772431355.0,"machine":"saw","order":"A2","step":1,"report":"finished"}');
INSERT INTO "events" VALUES(34,'orders',NULL,'held','D2',NULL,NULL,1772431200.0,1772431360.0,NULL,'{"event":"held","at":1772431360.0,"order":"D2"}');
INSERT INTO "events" VALUES(35,'orders',NULL,'resumed','D2',NULL,NULL,1772431200.0,1772431360.0,NULL,'{"event":"resumed","at":1772431360.0,"order":"D2"}');
INSERT INTO "events" VALUES(36,'orders',NULL,'updated','B2',NULL,NULL,1772431200.0,1772431360.0,NULL,'{"event":"updated","at":1772431360.0,"order":"B2","due":1772432200.0,"release":null}');
INSERT INTO "events" VALUES(37,'orders',NULL,'cancelled','C2',NULL,NULL,1772431200.0,1772431360.0,NULL,'{"event":"cancelled","at":1772431360.0,"order":"C2"}');
INSERT INTO "events" VALUES(38,'machines/drill/events',NULL,'revived','C2','drill',NULL,1772431200.0,1772431360.0,'the order is cancelled','{"event":"revived","at":1772431360.0,"machine":"drill","order":"C2","step":1,"details":{"name":"C2","arrival":1772431300.0,"operations":[{"machines":{"drill":9.0}}],"weight":1.0}}');
INSERT INTO "events" VALUES(39,'machines/lathe/events',NULL,'down',NULL,'lathe',NULL,1772431200.0,1772431360.0,NULL,'{"event":"down","at":1772431360.0,"machine":"lathe","until":1772431700.0}');
INSERT INTO "events" VALUES(40,'machines/lathe/events',NULL,'up',NULL,'lathe',NULL,1772431200.0,1772431360.0,NULL,'{"event":"up","at":1772431360.0,"machine":"lathe"}');
INSERT INTO "events" VALUES(41,'machines/mill/events',NULL,'down',NULL,'mill',NULL,1772431200.0,1772431360.0,NULL,'{"event":"down","at":1772431360.0,"machine":"mill","until":1772431600.0}');
INSERT INTO "events" VALUES(42,'machines/drill/events',NULL,'finished','C2','drill',NULL,1772431200.0,1772431360.0,NULL,'{"event":"finished","at":1772431360.0,"machine":"drill","order":"C2","step":1}');
INSERT INTO "events" VALUES(43,'orders',NULL,'held','D2',NULL,NULL,1772431200.0,1772431360.0,NULL,'{"event":"held","at":1772431360.0,"order":"D2"}');
INSERT INTO "events" VALUES(44,'orders',NULL,'created','P2',NULL,NULL,1772431200.0,1772431360.0,NULL,'{"event":"created","at":1772431360.0,"order":"P2","operations":[{"machines":{"press":6.0},"family":"a","transfer":4.0}],"expedite":true,"product":"p","quantity":3.0}');
INSERT INTO "events" VALUES(45,'machines/press/events',NULL,'started','P2','press',NULL,1772431200.0,1772431360.0,'the report came before its order','{"event":"started","at":1772431360.0,"machine":"press","order":"P2","step":1}');
INSERT INTO "events" VALUES(46,'machines/press/events',NULL,'finished','P2','press',1772431368.0,1772431200.0,1772431368.0,NULL,'{"event":"finished","at":1772431368.0,"machine":"press","order":"P2","step":1}');
INSERT INTO "events" VALUES(47,'orders',NULL,'reopened','P2',NULL,NULL,1772431200.0,1772431368.0,NULL,'{"event":"reopened","at":1772431368.0,"order":"P2","details":{"name":"P2","arrival":1772431360.0,"operations":[{"machines":{"press":6.0},"family":"a","transfer":4.0},{"machines":{"press":1.0}}],"weight":1.0,"expedite":true,"quantity":3.0},"done":1}');
INSERT INTO "events" VALUES(48,'machines/press/events',NULL,'started','P2','press',NULL,1772431200.0,1772431368.0,NULL,'{"event":"started","at":1772431368.0,"machine":"press","order":"P2","step":2}');
INSERT INTO "events" VALUES(49,'machines/press/events',NULL,'down',NULL,'press',NULL,1772431200.0,1772431368.0,NULL,'{"event":"down","at":1772431368.0,"machine":"press","restart":true}');
INSERT INTO "events" VALUES(50,'machines/press/events',NULL,'up',NULL,'press',1772431370.0,1772431200.0,1772431370.0,NULL,'{"event":"up","at":1772431370.0,"machine":"press"}');
INSERT INTO "events" VALUES(51,'orders',NULL,'cancelled','P2',NULL,NULL,1772431200.0,1772431370.0,NULL,'{"event":"cancelled","at":1772431370.0,"order":"P2"}');
INSERT INTO "events" VALUES(52,'clock',NULL,'tick',NULL,NULL,1772431400.0,1772431200.0,1772431400.0,NULL,'{"event":"tick","at":1772431400.0}');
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
            transfer REAL,
            status TEXT NOT NULL DEFAULT 'unstarted',
            machine TEXT,
            started REAL,
            finished REAL,
            PRIMARY KEY (order_name, step)
        ) WITHOUT ROWID;
INSERT INTO "operations" VALUES('A1',1,'{"saw":50.0}',NULL,NULL,'finished','saw',1772431201.0,1772431255.0);
INSERT INTO "operations" VALUES('A1',2,'{"mill":20.0}',NULL,NULL,'finished','mill',1772431260.0,NULL);
INSERT INTO "operations" VALUES('A2',1,'{"saw":50.0}',NULL,NULL,'finished','saw',1772431301.0,1772431355.0);
INSERT INTO "operations" VALUES('A2',2,'{"mill":20.0}',NULL,NULL,'running','mill',1772431360.0,NULL);
INSERT INTO "operations" VALUES('B1',1,'{"saw":70.0}',NULL,NULL,'unstarted',NULL,NULL,NULL);
INSERT INTO "operations" VALUES('B2',1,'{"saw":70.0}',NULL,NULL,'unstarted',NULL,NULL,NULL);
INSERT INTO "operations" VALUES('C1',1,'{"drill":9.0}',NULL,NULL,'finished','drill',1772431260.0,1772431260.0);
INSERT INTO "operations" VALUES('C2',1,'{"drill":9.0}',NULL,NULL,'finished','drill',1772431360.0,1772431360.0);
INSERT INTO "operations" VALUES('D1',1,'{"mill":30.0,"lathe":40.5}','steel',NULL,'unstarted',NULL,NULL,NULL);
INSERT INTO "operations" VALUES('D2',1,'{"mill":30.0,"lathe":40.5}','steel',NULL,'unstarted',NULL,NULL,NULL);
INSERT INTO "operations" VALUES('P1',1,'{"press":6.0}','a',4.0,'finished','press',1772431260.0,1772431268.0);
INSERT INTO "operations" VALUES('P1',2,'{"press":1.0}',NULL,NULL,'unstarted',NULL,NULL,NULL);
INSERT INTO "operations" VALUES('P2',1,'{"press":6.0}','a',4.0,'finished','press',1772431360.0,1772431368.0);
INSERT INTO "operations" VALUES('P2',2,'{"press":1.0}',NULL,NULL,'unstarted',NULL,NULL,NULL);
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
INSERT INTO "orders" VALUES(1,'A1','finished',1772431200.0,1772431700.0,2.0,NULL,0,NULL,NULL,1772431360.0,1);
INSERT INTO "orders" VALUES(2,'B1','open',1772431200.0,1772432100.0,1.0,NULL,0,NULL,NULL,NULL,10);
INSERT INTO "orders" VALUES(3,'C1','cancelled',1772431200.0,NULL,1.0,NULL,0,NULL,NULL,NULL,11);
INSERT INTO "orders" VALUES(4,'D1','held',1772431200.0,NULL,1.0,NULL,0,NULL,NULL,NULL,17);
INSERT INTO "orders" VALUES(6,'P1','cancelled',1772431260.0,NULL,1.0,NULL,1,NULL,3.0,NULL,25);
INSERT INTO "orders" VALUES(7,'A2','open',1772431300.0,1772431800.0,2.0,NULL,0,NULL,NULL,NULL,27);
INSERT INTO "orders" VALUES(8,'B2','open',1772431300.0,1772432200.0,1.0,NULL,0,NULL,NULL,NULL,36);
INSERT INTO "orders" VALUES(9,'C2','cancelled',1772431300.0,NULL,1.0,NULL,0,NULL,NULL,NULL,37);
INSERT INTO "orders" VALUES(10,'D2','held',1772431300.0,NULL,1.0,NULL,0,NULL,NULL,NULL,43);
INSERT INTO "orders" VALUES(12,'P2','cancelled',1772431360.0,NULL,1.0,NULL,1,NULL,3.0,NULL,51);
CREATE TABLE outbox (
            snapshot INTEGER NOT NULL,
            part INTEGER NOT NULL,
            chunk BLOB NOT NULL,
            PRIMARY KEY (snapshot, part)
        );
INSERT INTO "outbox" VALUES(1,1,X'7801C5564D6FDB300CFD2F3A1B9D3F63C7B775DBBD87DD82C2506CB951AB48992C37ED8AFCF73DCA6E121BE9507440774A2851E423F948FA85B5C66EB9636514B04EF35DB731105E58677A5B0B56B270DDA65121DA3CE3491AE5EBA2C9E3226D9A225A367918652C60BADFAE85F5265C879F3C8FD3244AC2F02A0C98B18DB05D65452DE4A36858B98023E960FA8599F5BDA81D8EE1A755665F39B91530B8EEA5C22B9C6AA3AB4628FE8CD39DB0D2C0403418B6BDF2461E615E1ACD4A38134F3B2BBA4164373FD9E170C03B6E87F8E80FE17B05C5CA1530103E02A3397C97EC6B0457DC5AF9C8D53196788C0510B8833358C1D32DAF37520B08C817DFB33243C4F038BDD94A0543B1BFBA0D58D3C3CB98A27C30BB17F26E0388F1F87A0EE9FA1F20E517FCC663065FFD466FF8FDF631BF8DF5112FC92A023EF712B09AEB5A28454470B61794AC79B8DF3FE676C873E249A7B8DB20CD69789581002DC7DD336ADB3921149B83BA84E1E6228685376EDE6681671F288ED0CFDC7230CA59AEBB969896D2E59422E3335F8769C63CA545E3FB85F215B05F3DD74E3A8493782FF384E2FD899720E9486BE2273556F75CF5787F466D0A8A008D8A3E8D97350B1F7E63F6BAEA24CA78E4713C24C6DF4CAD67C4F033EB03372E9B9F01196AF82ED5217F9755A90126B5A0F2DF9BF5D0C273EEFDE7EE9FCC522B7883328FB3E298634D790F98EDB596FAAEA2C9C7C6A2750E138E5A6BFAA613AEDF613E0E959887FC19D3E514570CE4D3B886197884EECBF577C49F3D204EE8D377A1DF08358E37ACBA53EEC1BB96D75249276967A0371BD1F25EB90AC1D356A13D52732574C3FD46A26DF8DB50BDD98FDE62EC7CB91656498D46DE0BF140236DB58AA3451806F9122BEA3658456111428C16194E495EA629E438C335C971410A41921438869C2C72DC04699CE2F816086B653A62D06A050EE559B1801E1A8804A842E90A6A07E86DB8BE1386962FC11E236125A63EFA503800F4F170BA5D0FC3CA6FE3D320F495DEF2A76ACF25B61F46054EA83B1137984D295AB1B1B5315183825CC338F8F340A366A270643CB4082D7D81C4D4FB40FB07BC56AF08');
CREATE TABLE refused (
            seq INTEGER PRIMARY KEY,
            received REAL NOT NULL,
            topic TEXT NOT NULL,
            event_id TEXT,
            status TEXT NOT NULL,
            reason TEXT NOT NULL,
            payload TEXT NOT NULL
        );
INSERT INTO "refused" VALUES(1,1772431200.0,'machines/press/events',NULL,'rejected','order: there is no open order ''P1''; the report will count if it comes within a day','{"event": "started", "order": "P1", "step": 1}');
INSERT INTO "refused" VALUES(2,1772431200.0,'machines/press/events',NULL,'rejected','order: there is no open order ''Q1''; the report will count if it comes within a day','{"event": "started", "order": "Q1", "step": 1}');
INSERT INTO "refused" VALUES(3,1772431200.0,'orders',NULL,'rejected','payload: not JSON at line 1, column 2 (Expecting property name enclosed in double quotes)','{');
INSERT INTO "refused" VALUES(4,1772431200.0,'machines/press/events',NULL,'rejected','order: there is no open order ''P2''; the report will count if it comes within a day','{"event": "started", "order": "P2", "step": 1}');
INSERT INTO "refused" VALUES(5,1772431200.0,'machines/press/events',NULL,'rejected','order: there is no open order ''Q2''; the report will count if it comes within a day','{"event": "started", "order": "Q2", "step": 1}');
CREATE TABLE rules (
            seq INTEGER PRIMARY KEY,
            version INTEGER NOT NULL,
            expression TEXT NOT NULL,
            adopted REAL NOT NULL,
            after_event INTEGER NOT NULL,
            message TEXT
        );
INSERT INTO "rules" VALUES(1,0,'PT',0.0,0,NULL);
INSERT INTO "rules" VALUES(2,3,'2*PT + WINQ',1772431300.0,26,'{"version": 3, "expression": "2*PT + WINQ"}');
CREATE TABLE snapshots (
            number INTEGER PRIMARY KEY,
            clock REAL NOT NULL,
            after_event INTEGER NOT NULL,
            open_orders INTEGER NOT NULL,
            new_orders INTEGER NOT NULL,
            parts INTEGER NOT NULL,
            acknowledged REAL
        );
INSERT INTO "snapshots" VALUES(1,1772431300.0,26,3,5,1,NULL);
CREATE TABLE state (key TEXT PRIMARY KEY, value TEXT NOT NULL) WITHOUT ROWID;
INSERT INTO "state" VALUES('facilities','{"default_station":{"calendar":{"timezone":"Europe/Berlin","weekly":[[21600,79200],[108000,165600],[194400,252000],[280800,338400],[367200,424800]],"closed":[[1777586400.0,1777672800.0]]},"changeovers":{"default":9.0,"between":{"a":{"b":3.0}}}},"transfer":0.0,"max_wait":5000.0}');
INSERT INTO "state" VALUES('plan','{"made_at":1772431400.0,"rule_version":3,"slots":[{"order":"A2","step":2,"machine":"mill","start":1772431360.0,"end":1772431620.0,"setup":0.0},{"order":"B1","step":1,"machine":"saw","start":1772431400.0,"end":1772431470.0,"setup":0.0},{"order":"B2","step":1,"machine":"saw","start":1772431470.0,"end":1772431540.0,"setup":0.0}]}');
INSERT INTO "state" VALUES('source','0bf418ef75a3417b8d7284dd819d7015');
INSERT INTO "state" VALUES('unsettled','{"news":false,"new_rule":false,"drift":0.0,"period_began":1772431400.0}');
CREATE TABLE timings (
            event INTEGER PRIMARY KEY,
            machine TEXT NOT NULL,
            planned REAL NOT NULL,
            actual REAL NOT NULL,
            product TEXT,
            step INTEGER NOT NULL,
            quantity REAL
        );
INSERT INTO "timings" VALUES(20,'press',6.0,8.0,'p',1,3.0);
INSERT INTO "timings" VALUES(46,'press',6.0,8.0,'p',1,3.0);
CREATE UNIQUE INDEX "idx__sqlite_migrations_migration_set_name"
    ON "_sqlite_migrations" ("migration_set", "name");
CREATE UNIQUE INDEX events_by_id ON events (topic, event_id) WHERE event_id IS NOT NULL;
CREATE INDEX orders_by_edit ON orders (edited_by);
CREATE INDEX timings_by_product ON timings (product, step, machine) WHERE product IS NOT NULL;
CREATE INDEX early_reports_by_order ON early_reports (order_name);
COMMIT;
