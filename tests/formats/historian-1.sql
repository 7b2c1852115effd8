BEGIN TRANSACTION;
CREATE TABLE "_sqlite_migrations" (
   "id" INTEGER PRIMARY KEY,
   "migration_set" TEXT,
   "name" TEXT,
   "applied_at" TEXT
);
INSERT INTO "_sqlite_migrations" VALUES(1,'historian','001_first_format','2026-12-21 05:20:34.602781+00:00');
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
INSERT INTO "outbox" VALUES(1,1,X'7801C5564D6FDB300CFD2F3A1B9DBF123BBEADDBEE3DEC6614866CCB8D5A45CA64B96957E4BFEF517693384887A203BA5322891F8FE423E917D619BBE18E1551C07ACDB7FDDAE0F0C27A33D846B082B575932DB2265E265D9B26AB3C8FEB36ACD3559244AB3AEF4216303D6C6A61BD09D7E327CBE234899230BC0A03666C2B6C5F59D108F9285A562CE1483A987E61A6BE178DC335FC74CAEC2A27370206EB412A68E1561B5DB542F167DC6E85950606A2D1B01D9437F208F3D26856C09978DA5AD18F4776F393EDF77BE8713BC6477F08DF2B285694C040F8088CE6F05DB0AF115C716BE523578758E2291640E00ECE6005AA1BDEACA51638205F7CC78A052286C7F9CB462A188AFDD36DC0DA015EA61465A3D99D90776B408C27ED7348D7FF0029BBE0379E32F8EA377AC3EFB78FF96DAD8F78455611F0A99780355C3742292282B383A0649D87FBFD636EC73C279E748ABB35D29C86570B10A0E3787B466D7B278462E7A02E61B8B98861E98D9BB759E0D9078A23F413B71C8C7296EBBE23A6A5F438A7C8A4E6EB30CF98A7B4687DBF50BE02F66BE0DA49877012EFE53CA1D03FF212249D684DFCA4C6EA9FAB01FA27D4A6A008D024E8D3785932F7E1B766A7AB5EA28C071EC76362FCCBDCFA82187E627DE4C665F36740C61ABE4B74CCDF65516A80592DA8FCF7A61E5BF89C7BFFB9FB67B3D40ADEA2CCD3AC38E45853DE036607ADA5BEAB68F2B1A968BDC384A3D69AEBF4C20D5BCCC7B112E7217FC67439C61503F93CAE71061EA0FB72FD1DF1670F8823FAF45DE8D7424DE30DABEE987BF0AEE38D54D249DA19E8CD56747C50AE42F0B455688F345C09DD72BF91681BFE36546FF663B0183B5FAE855552A39177423CD0482BCB385A866190ADB0A26E83320AF310C768B9C02D9D57698A73BCC0339DE39C048224C9718D73B2CCF012A4718AEB5B206C94E9894165090E658B7C093934101D200AA12B88ED21B7E6FA4E185ABE047B8A841598FAE843E100D0C7C3E9B51E8795DFC6C741E82BBDE14FD58E4B6C3F8C0ADC5077226E309B5254B269609059721D946C6A76CCD82027307007463DD0F019552681430F408AF0D337494CD300F8FF00DA78B3F5');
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
INSERT INTO "state" VALUES('source','dbc757c263fd439882bd0b493319b8f0');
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
INSERT INTO "timings" VALUES(16,'drill',9.0,0.0,NULL,1,NULL);
INSERT INTO "timings" VALUES(20,'press',6.0,8.0,'p',1,3.0);
INSERT INTO "timings" VALUES(42,'drill',9.0,0.0,NULL,1,NULL);
INSERT INTO "timings" VALUES(46,'press',6.0,8.0,'p',1,3.0);
CREATE UNIQUE INDEX "idx__sqlite_migrations_migration_set_name"
    ON "_sqlite_migrations" ("migration_set", "name");
CREATE UNIQUE INDEX events_by_id ON events (topic, event_id) WHERE event_id IS NOT NULL;
CREATE INDEX orders_by_edit ON orders (edited_by);
CREATE INDEX timings_by_product ON timings (product, step, machine) WHERE product IS NOT NULL;
CREATE INDEX early_reports_by_order ON early_reports (order_name);
COMMIT;
