BEGIN TRANSACTION;
CREATE TABLE "_sqlite_migrations" (
   "id" INTEGER PRIMARY KEY,
   "migration_set" TEXT,
   "name" TEXT,
   "applied_at" TEXT
);
INSERT INTO "_sqlite_migrations" VALUES(1,'historian','001_first_format','2026-12-21 05:32:16.219798+00:00');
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
INSERT INTO "checkpoints" VALUES(26,X'7801A592DD6E83300C85DFC5D7A802FAC394BB4D7B8BA94269E3954C90A024145555DF7DF9A134B4A393B6DB383E3EC79FCF20640F242B8A7CB5CC9669BA4813908AA1D2A5C23DF22332209B041ABAAFB8400DE4E30C8236080434ED21815DA74F65270CAF479D7CE37514B652196465D702B12F97646C6D785DCFF4BEF85E267B516A2EF676D0E06E50F595E9BC75F0FD641E53F3037F355B5353E18CDB1F9A63BB51E456A1D6332A85CFFC49ED5A4E76B1D47E9B84B94ABA7F976D025F721748785440C6BDBE66B6952AC58F34C231606D5151C3A508AD37A2674F92AC9DB8331C573C2892FB921DCCBA1B8F22C8F6C80F9501923BC020BA6687CA32730928B369AEDEC3A698144EC1563B21B8389452D8C0C3396843DDBDDCF76834D105DD477EFB4764BF4FB7D028579E4D7365935CF943AEF07BB4EE493E77FCFE37C701C5D20F08274956E9626D973E1E8E368835B840572A53F7AB07F781CAD47D85B565605487094449B6976F7C923E62');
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
INSERT INTO "events" VALUES(21,'orders',NULL,'reopened','P1',NULL,NULL,1772431200.0,1772431268.0,NULL,'{"event":"reopened","at":1772431268.0,"order":"P1","details":{"name":"P1","arrival":1772431260.0,"operations":[{"machines":{"press":6.0},"family":"a","transfer":4.0},{"machines":{"press":1.0},"rework":true}],"weight":1.0,"expedite":true,"product":"p","quantity":3.0},"done":1}');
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
INSERT INTO "events" VALUES(47,'orders',NULL,'reopened','P2',NULL,NULL,1772431200.0,1772431368.0,NULL,'{"event":"reopened","at":1772431368.0,"order":"P2","details":{"name":"P2","arrival":1772431360.0,"operations":[{"machines":{"press":6.0},"family":"a","transfer":4.0},{"machines":{"press":1.0},"rework":true}],"weight":1.0,"expedite":true,"product":"p","quantity":3.0},"done":1}');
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
            rework INTEGER NOT NULL,
            status TEXT NOT NULL DEFAULT 'unstarted',
            machine TEXT,
            started REAL,
            finished REAL,
            PRIMARY KEY (order_name, step)
        ) WITHOUT ROWID;
INSERT INTO "operations" VALUES('A1',1,'{"saw":50.0}',NULL,NULL,0,'finished','saw',1772431201.0,1772431255.0);
INSERT INTO "operations" VALUES('A1',2,'{"mill":20.0}',NULL,NULL,0,'finished','mill',1772431260.0,NULL);
INSERT INTO "operations" VALUES('A2',1,'{"saw":50.0}',NULL,NULL,0,'finished','saw',1772431301.0,1772431355.0);
INSERT INTO "operations" VALUES('A2',2,'{"mill":20.0}',NULL,NULL,0,'running','mill',1772431360.0,NULL);
INSERT INTO "operations" VALUES('B1',1,'{"saw":70.0}',NULL,NULL,0,'unstarted',NULL,NULL,NULL);
INSERT INTO "operations" VALUES('B2',1,'{"saw":70.0}',NULL,NULL,0,'unstarted',NULL,NULL,NULL);
INSERT INTO "operations" VALUES('C1',1,'{"drill":9.0}',NULL,NULL,0,'finished','drill',1772431260.0,1772431260.0);
INSERT INTO "operations" VALUES('C2',1,'{"drill":9.0}',NULL,NULL,0,'finished','drill',1772431360.0,1772431360.0);
INSERT INTO "operations" VALUES('D1',1,'{"mill":30.0,"lathe":40.5}','steel',NULL,0,'unstarted',NULL,NULL,NULL);
INSERT INTO "operations" VALUES('D2',1,'{"mill":30.0,"lathe":40.5}','steel',NULL,0,'unstarted',NULL,NULL,NULL);
INSERT INTO "operations" VALUES('P1',1,'{"press":6.0}','a',4.0,0,'finished','press',1772431260.0,1772431268.0);
INSERT INTO "operations" VALUES('P1',2,'{"press":1.0}',NULL,NULL,1,'unstarted',NULL,NULL,NULL);
INSERT INTO "operations" VALUES('P2',1,'{"press":6.0}','a',4.0,0,'finished','press',1772431360.0,1772431368.0);
INSERT INTO "operations" VALUES('P2',2,'{"press":1.0}',NULL,NULL,1,'unstarted',NULL,NULL,NULL);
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
INSERT INTO "orders" VALUES(6,'P1','cancelled',1772431260.0,NULL,1.0,NULL,1,'p',3.0,NULL,25);
INSERT INTO "orders" VALUES(7,'A2','open',1772431300.0,1772431800.0,2.0,NULL,0,NULL,NULL,NULL,27);
INSERT INTO "orders" VALUES(8,'B2','open',1772431300.0,1772432200.0,1.0,NULL,0,NULL,NULL,NULL,36);
INSERT INTO "orders" VALUES(9,'C2','cancelled',1772431300.0,NULL,1.0,NULL,0,NULL,NULL,NULL,37);
INSERT INTO "orders" VALUES(10,'D2','held',1772431300.0,NULL,1.0,NULL,0,NULL,NULL,NULL,43);
INSERT INTO "orders" VALUES(12,'P2','cancelled',1772431360.0,NULL,1.0,NULL,1,'p',3.0,NULL,51);
CREATE TABLE outbox (
            snapshot INTEGER NOT NULL,
            part INTEGER NOT NULL,
            chunk BLOB NOT NULL,
            PRIMARY KEY (snapshot, part)
        );
INSERT INTO "outbox" VALUES(1,1,X'7801C5564D739B3010FD2F3A3329600C36B7A6ED3D87DE3C1946C0122BC1922B44DC34E3FFDEB702DBC175DA4E3A939E6C7DECBEB7BB6F573C8BC6D88D74228F02D169B9EDD6068B67D199DE56247291364B8AB34595C50B4AE279B96CCA2CAC975119D6695D2F631108DD6F4AB2DE85EBF0936571328B6661781506C2D89A6C5758AA483D522DF21440CAC1F5B330E53D550EDBC0695AB32B9CDA101C96BD6A61855D6D7451532B9FB0BB25AB0C1C448363DBB7DEC923DC2BA3450E30FABEB5D40D4B71F355ECF77BD8493BC4C77F98DF8194C857E0C0FC988C96C0CEC5C70850D25AF528DB632CF1180B284807307881E946566BA5090BE44BEE443E47C4409C9E6C540B47B13FBA0D44DD03654C5136B8DD91BA5B83623C5A9F53BAFE074AD905DC78CCE001377A05F7D3DB706BEB235EB25704FC12251095D415B52D0BC1D99E3859E7E17E7E1BEC90E799175D2BDD1A694EC2AB3904D0489C3DA1B69D236AC539A94B1C6E2E7248BD73F3BA0ABCFA207184FE02564251CE4ADD35ACB4840FA71219CDB80E81B0B433F6614CCF347F5EE054FBEEE1EC41DBD6D47D05ED882D40BEF5523BE510EACCBB3A4F36BC9D340B018F9267ED72D3754F450FFB17B21F02B6B435D6515DF45B74D9407F34F549BF6CBBF0C9AACD4E179D42D18FAA8F07AFFE648A371F3BFB75BC415B9701FF487650C55F1B8F4DEAE972C5C69087625DF6C2DD7656F849F20E2E7D57A21AF7A61C46C9790FFCE7293499E996640D491DB81FAAA7B9A2906BAFB5D277054F6031CAA17398B4DCE2539B8EDC0B059D87FC1E53EE1457CC8D36896BD0DE91BAAFE4EF19BFF7A03AB14F7E613F5465CA7E4DED3866F1E49E720FDD35B252AD728ADF2ECC819A1AD9B7AE8039BF6EFC9E55B2255D4BFF32F2ABFCC370BDC597DE62FC7DB826DB2A8DA1B1237AE0D1BA5AC5511A8641B6C453791BACA270116219A573ECF27A992458C7731CF33A5EF08560365B601BEB599AE12448E204DBB76058B5A66305AD56D050365FA4B887DEE205AEE2D215AEED716F2DF51D19FE0860DA632422C7EB83162507823E1EC9A7E53018FD57C16920FB4A6FE4F76227152629861076F89140DC5036A76885418BEF0A1160B2070B868673E8E78187D8E4C251F1B8C56CF94B28E67607DB9F4F25D9E5');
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
INSERT INTO "state" VALUES('source','6f9e278c728e425b9fb70d91b0d6dd92');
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
CREATE INDEX timings_by_product ON timings (product, step, machine)
            WHERE product IS NOT NULL;
CREATE INDEX early_reports_by_order ON early_reports (order_name);
COMMIT;
