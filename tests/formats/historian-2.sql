BEGIN TRANSACTION;
CREATE TABLE "_sqlite_migrations" (
   "id" INTEGER PRIMARY KEY,
   "migration_set" TEXT,
   "name" TEXT,
   "applied_at" TEXT
);
INSERT INTO "_sqlite_migrations" VALUES(1,'historian','001_first_format','2026-12-21 07:31:47.350857+00:00');
INSERT INTO "_sqlite_migrations" VALUES(2,'historian','002_gateways_and_deliveries','2026-12-21 07:31:47.353189+00:00');
CREATE TABLE ages (
            running INTEGER PRIMARY KEY,
            clock REAL NOT NULL,
            last_event INTEGER NOT NULL,
            last_refused INTEGER NOT NULL
        );
INSERT INTO "ages" VALUES(700,1772432400.0,27,2);
CREATE TABLE breakdowns (
            event INTEGER PRIMARY KEY,
            machine TEXT NOT NULL,
            started REAL NOT NULL,
            ended REAL NOT NULL
        );
CREATE TABLE checkpoints (after_event INTEGER PRIMARY KEY, shop BLOB NOT NULL);
INSERT INTO "checkpoints" VALUES(20,X'78018594CB6E83301045FF65D6B402421EF24F74D9451521278C12576047C6248A22FEBD7E9110B0CBDABAD69C733D7E00173720D9769B17AB3C4FD3CF3401212B946D29F188EC8A159075020D3D9E19C716C8CF03386D100834ACAE218143D7DECB8E2B568F2EDA988B245E84545895DD0588BEBA4F9ED99AAA33C6C2BB85704B6FB1E876215AC9D8D0D9CED1CF86DE27F02B0E8EDCAA01F2C4F8FEFAC8F528544A76A54FFE6CE3455E5052C50477E197C307B83948A1A5182BE323AB95E48113278D683D7DAFA7BA213B9D95966ECC02EF9A034A20B9F14EABFBA80CDB6A25B82ECD9C769C337E2A05D71D0E3DB48A9AA6A6A116D5A8BB00FD2A40EF458A38BD29D08E1D66B780132B9E7DFD2FFB6ACA9EBA221C7B96C00473E87C11B39863EA6571DB12C7744DEA559875EC694C7353052F37D18A8B08E65BB37E3B27C4C38E2F12AF03C4C3FF1027B6C3EB1D9C5179E0D07BF7AB60535164FD05055FF51BB2FB179689F7FD1FCAE884D7');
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
INSERT INTO "decisions" VALUES(1,1772431400.0,'mill','WO-1',1,2,'event',1);
INSERT INTO "decisions" VALUES(2,1772431600.0,'drill','WO-2',1,2,'event',3);
INSERT INTO "decisions" VALUES(3,1772431600.0,'lathe','WO-1',2,2,'event',4);
INSERT INTO "decisions" VALUES(4,1772431800.0,'saw','WO-3',1,2,'event',7);
INSERT INTO "decisions" VALUES(5,1772431800.0,'mill','WO-2',2,2,'event',10);
INSERT INTO "decisions" VALUES(6,1772432000.0,'saw','WO-1',3,2,'event',13);
INSERT INTO "decisions" VALUES(7,1772432200.0,'mill','WO-4',1,2,'event',16);
INSERT INTO "decisions" VALUES(8,1772432200.0,'lathe','WO-2',3,2,'event',16);
INSERT INTO "decisions" VALUES(9,1772432200.0,'saw','WO-5',1,2,'event',19);
INSERT INTO "decisions" VALUES(10,1772432400.0,'mill','WO-3',2,2,'event',22);
INSERT INTO "decisions" VALUES(11,1772432400.0,'lathe','WO-4',2,2,'event',24);
INSERT INTO "decisions" VALUES(12,1772432400.0,'saw','WO-6',1,2,'event',26);
CREATE TABLE deliveries (id INTEGER PRIMARY KEY, latest BLOB NOT NULL);
INSERT INTO "deliveries" VALUES(1,X'F649CE15');
CREATE TABLE early_reports (
            seq INTEGER PRIMARY KEY,
            order_name TEXT NOT NULL,
            clock REAL NOT NULL,
            source TEXT NOT NULL,
            body TEXT NOT NULL
        );
INSERT INTO "early_reports" VALUES(1,'early',1772432400.0,'["machines/drill/events",null,null,1797838307.4005868,null]','{"event":"started","at":1772432400.0,"machine":"drill","order":"early"}');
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
INSERT INTO "events" VALUES(1,'orders','e0','created','WO-1',NULL,1772431400.0,1.79783830739292478564e+09,1772431400.0,NULL,'{"event":"created","at":1772431400.0,"order":"WO-1","operations":[{"machines":{"mill":5.0}},{"machines":{"lathe":2.0}},{"machines":{"saw":8.0}}]}',NULL);
INSERT INTO "events" VALUES(2,'machines/mill/events','e1','started','WO-1','mill',1772431400.0,1.79783830739375662804e+09,1772431400.0,NULL,'{"event":"started","at":1772431400.0,"machine":"mill","order":"WO-1","step":1}','WO-1');
INSERT INTO "events" VALUES(3,'orders','e2','created','WO-2',NULL,1772431600.0,1.79783830739417934416e+09,1772431600.0,NULL,'{"event":"created","at":1772431600.0,"order":"WO-2","operations":[{"machines":{"drill":4.0}},{"machines":{"mill":2.0}},{"machines":{"lathe":8.0}}]}',NULL);
INSERT INTO "events" VALUES(4,'machines/mill/events','e3','finished','WO-1','mill',1772431600.0,1.7978383073944838047e+09,1772431600.0,NULL,'{"event":"finished","at":1772431600.0,"machine":"mill","order":"WO-1","step":1}',NULL);
INSERT INTO "events" VALUES(5,'machines/lathe/events','e4','started','WO-1','lathe',1772431600.0,1.7978383073947341442e+09,1772431600.0,NULL,'{"event":"started","at":1772431600.0,"machine":"lathe","order":"WO-1","step":2}','WO-1');
INSERT INTO "events" VALUES(6,'machines/drill/events','e5','started','WO-2','drill',1772431600.0,1.79783830739486503603e+09,1772431600.0,NULL,'{"event":"started","at":1772431600.0,"machine":"drill","order":"WO-2","step":1}','WO-2');
INSERT INTO "events" VALUES(7,'orders','e6','created','WO-3',NULL,1772431800.0,1.79783830739515447611e+09,1772431800.0,NULL,'{"event":"created","at":1772431800.0,"order":"WO-3","operations":[{"machines":{"saw":1.0}},{"machines":{"mill":8.0}},{"machines":{"lathe":5.0}}]}',NULL);
INSERT INTO "events" VALUES(8,'machines/lathe/events','e7','finished','WO-1','lathe',1772431800.0,1.79783830739541339869e+09,1772431800.0,NULL,'{"event":"finished","at":1772431800.0,"machine":"lathe","order":"WO-1","step":2}',NULL);
INSERT INTO "events" VALUES(9,'machines/saw/events','e8','started','WO-3','saw',1772431800.0,1.79783830739559721944e+09,1772431800.0,NULL,'{"event":"started","at":1772431800.0,"machine":"saw","order":"WO-3","step":1}','WO-3');
INSERT INTO "events" VALUES(10,'machines/drill/events','e9','finished','WO-2','drill',1772431800.0,1.79783830739569330217e+09,1772431800.0,NULL,'{"event":"finished","at":1772431800.0,"machine":"drill","order":"WO-2","step":1}',NULL);
INSERT INTO "events" VALUES(11,'orders','e10','created','WO-4',NULL,1772432000.0,1.79783830739678740506e+09,1772432000.0,NULL,'{"event":"created","at":1772432000.0,"order":"WO-4","operations":[{"machines":{"mill":6.0}},{"machines":{"lathe":1.0}},{"machines":{"saw":1.0}}]}',NULL);
INSERT INTO "events" VALUES(12,'machines/mill/events','e11','started','WO-2','mill',1772432000.0,1.7978383073970563412e+09,1772432000.0,NULL,'{"event":"started","at":1772432000.0,"machine":"mill","order":"WO-2","step":2}','WO-2');
INSERT INTO "events" VALUES(13,'machines/saw/events','e12','finished','WO-3','saw',1772432000.0,1.79783830739716720585e+09,1772432000.0,NULL,'{"event":"finished","at":1772432000.0,"machine":"saw","order":"WO-3","step":1}',NULL);
INSERT INTO "events" VALUES(14,'machines/saw/events','e13','started','WO-1','saw',1772432000.0,1.79783830739728426933e+09,1772432000.0,NULL,'{"event":"started","at":1772432000.0,"machine":"saw","order":"WO-1","step":3}','WO-1');
INSERT INTO "events" VALUES(15,'orders','e14','created','WO-5',NULL,1772432200.0,1.79783830739746212958e+09,1772432200.0,NULL,'{"event":"created","at":1772432200.0,"order":"WO-5","operations":[{"machines":{"saw":7.0}},{"machines":{"lathe":4.0}},{"machines":{"drill":7.0}}]}',NULL);
INSERT INTO "events" VALUES(16,'machines/mill/events','e15','finished','WO-2','mill',1772432200.0,1.79783830739762377735e+09,1772432200.0,NULL,'{"event":"finished","at":1772432200.0,"machine":"mill","order":"WO-2","step":2}',NULL);
INSERT INTO "events" VALUES(17,'machines/mill/events','e16','started','WO-4','mill',1772432200.0,1.79783830739777517318e+09,1772432200.0,NULL,'{"event":"started","at":1772432200.0,"machine":"mill","order":"WO-4","step":1}','WO-4');
INSERT INTO "events" VALUES(18,'machines/lathe/events','e17','started','WO-2','lathe',1772432200.0,1.7978383073978562355e+09,1772432200.0,NULL,'{"event":"started","at":1772432200.0,"machine":"lathe","order":"WO-2","step":3}','WO-2');
INSERT INTO "events" VALUES(19,'machines/saw/events','e18','finished','WO-1','saw',1772432200.0,1.79783830739800667758e+09,1772432200.0,NULL,'{"event":"finished","at":1772432200.0,"machine":"saw","order":"WO-1","step":3}',NULL);
INSERT INTO "events" VALUES(20,'machines/saw/events','e19','started','WO-5','saw',1772432200.0,1.79783830739815640451e+09,1772432200.0,NULL,'{"event":"started","at":1772432200.0,"machine":"saw","order":"WO-5","step":1}','WO-5');
INSERT INTO "events" VALUES(21,'orders','e20','created','WO-6',NULL,1772432400.0,1.79783830739840888978e+09,1772432400.0,NULL,'{"event":"created","at":1772432400.0,"order":"WO-6","operations":[{"machines":{"saw":8.0}},{"machines":{"lathe":8.0}},{"machines":{"drill":9.0}}]}',NULL);
INSERT INTO "events" VALUES(22,'machines/mill/events','e21','finished','WO-4','mill',1772432400.0,1.79783830739859271053e+09,1772432400.0,NULL,'{"event":"finished","at":1772432400.0,"machine":"mill","order":"WO-4","step":1}',NULL);
INSERT INTO "events" VALUES(23,'machines/mill/events','e22','started','WO-3','mill',1772432400.0,1.79783830739869523052e+09,1772432400.0,NULL,'{"event":"started","at":1772432400.0,"machine":"mill","order":"WO-3","step":2}','WO-3');
INSERT INTO "events" VALUES(24,'machines/lathe/events','e23','finished','WO-2','lathe',1772432400.0,1.79783830739876413339e+09,1772432400.0,NULL,'{"event":"finished","at":1772432400.0,"machine":"lathe","order":"WO-2","step":3}',NULL);
INSERT INTO "events" VALUES(25,'machines/lathe/events','e24','started','WO-4','lathe',1772432400.0,1.79783830739886260033e+09,1772432400.0,NULL,'{"event":"started","at":1772432400.0,"machine":"lathe","order":"WO-4","step":2}','WO-4');
INSERT INTO "events" VALUES(26,'machines/saw/events','e25','finished','WO-5','saw',1772432400.0,1.79783830739894199372e+09,1772432400.0,NULL,'{"event":"finished","at":1772432400.0,"machine":"saw","order":"WO-5","step":1}',NULL);
INSERT INTO "events" VALUES(27,'machines/saw/events','e26','started','WO-6','saw',1772432400.0,1.79783830739902806281e+09,1772432400.0,NULL,'{"event":"started","at":1772432400.0,"machine":"saw","order":"WO-6","step":1}','WO-6');
CREATE TABLE gateway_state (key TEXT PRIMARY KEY, value TEXT NOT NULL) WITHOUT ROWID;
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
INSERT INTO "operations" VALUES('WO-1',1,'{"mill":5.0}',NULL,NULL,0,'finished','mill',1772431400.0,1772431600.0);
INSERT INTO "operations" VALUES('WO-1',2,'{"lathe":2.0}',NULL,NULL,0,'finished','lathe',1772431600.0,1772431800.0);
INSERT INTO "operations" VALUES('WO-1',3,'{"saw":8.0}',NULL,NULL,0,'finished','saw',1772432000.0,1772432200.0);
INSERT INTO "operations" VALUES('WO-2',1,'{"drill":4.0}',NULL,NULL,0,'finished','drill',1772431600.0,1772431800.0);
INSERT INTO "operations" VALUES('WO-2',2,'{"mill":2.0}',NULL,NULL,0,'finished','mill',1772432000.0,1772432200.0);
INSERT INTO "operations" VALUES('WO-2',3,'{"lathe":8.0}',NULL,NULL,0,'finished','lathe',1772432200.0,1772432400.0);
INSERT INTO "operations" VALUES('WO-3',1,'{"saw":1.0}',NULL,NULL,0,'finished','saw',1772431800.0,1772432000.0);
INSERT INTO "operations" VALUES('WO-3',2,'{"mill":8.0}',NULL,NULL,0,'running','mill',1772432400.0,NULL);
INSERT INTO "operations" VALUES('WO-3',3,'{"lathe":5.0}',NULL,NULL,0,'unstarted',NULL,NULL,NULL);
INSERT INTO "operations" VALUES('WO-4',1,'{"mill":6.0}',NULL,NULL,0,'finished','mill',1772432200.0,1772432400.0);
INSERT INTO "operations" VALUES('WO-4',2,'{"lathe":1.0}',NULL,NULL,0,'running','lathe',1772432400.0,NULL);
INSERT INTO "operations" VALUES('WO-4',3,'{"saw":1.0}',NULL,NULL,0,'unstarted',NULL,NULL,NULL);
INSERT INTO "operations" VALUES('WO-5',1,'{"saw":7.0}',NULL,NULL,0,'finished','saw',1772432200.0,1772432400.0);
INSERT INTO "operations" VALUES('WO-5',2,'{"lathe":4.0}',NULL,NULL,0,'unstarted',NULL,NULL,NULL);
INSERT INTO "operations" VALUES('WO-5',3,'{"drill":7.0}',NULL,NULL,0,'unstarted',NULL,NULL,NULL);
INSERT INTO "operations" VALUES('WO-6',1,'{"saw":8.0}',NULL,NULL,0,'running','saw',1772432400.0,NULL);
INSERT INTO "operations" VALUES('WO-6',2,'{"lathe":8.0}',NULL,NULL,0,'unstarted',NULL,NULL,NULL);
INSERT INTO "operations" VALUES('WO-6',3,'{"drill":9.0}',NULL,NULL,0,'unstarted',NULL,NULL,NULL);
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
INSERT INTO "orders" VALUES(1,'WO-1','finished',1772431400.0,NULL,1.0,NULL,0,NULL,NULL,1772432200.0,1);
INSERT INTO "orders" VALUES(2,'WO-2','finished',1772431600.0,NULL,1.0,NULL,0,NULL,NULL,1772432400.0,3);
INSERT INTO "orders" VALUES(3,'WO-3','open',1772431800.0,NULL,1.0,NULL,0,NULL,NULL,NULL,7);
INSERT INTO "orders" VALUES(4,'WO-4','open',1772432000.0,NULL,1.0,NULL,0,NULL,NULL,NULL,11);
INSERT INTO "orders" VALUES(5,'WO-5','open',1772432200.0,NULL,1.0,NULL,0,NULL,NULL,NULL,15);
INSERT INTO "orders" VALUES(6,'WO-6','open',1772432400.0,NULL,1.0,NULL,0,NULL,NULL,NULL,21);
CREATE TABLE outbox (
            snapshot INTEGER NOT NULL,
            part INTEGER NOT NULL,
            chunk BLOB NOT NULL,
            PRIMARY KEY (snapshot, part)
        );
INSERT INTO "outbox" VALUES(1,1,X'7801CD55CB6EDB3010FC9560AF5503EB615BD01FF492B640811C0C43A0243A6642930245D9350CFD7B87121D258E9CA23DF92471A5DD9DD9C7F0441B6D76CC521606D42856375B8DC3891ADD9A9253465518F174B9DCA4F3B84C58382F8A224E168B24857DC3CA880252EDAEE0A60F611B3C96CB2889C37436BB9F05A44DC54D931B5E72B1E715653112098BD027D2C5332F2DCCC8B391FA905BB1E30858B442C20B56A5555E71C98EB0D6DC088D00AA953220D3CA3EC61ED18556944501F1DFB5E1CD70A41FBFEEBEDC3D7E7BF8495DD7C19B9981A57B7128CFD0285B018943E920290604193D7EFF1A22253346EC997CE594784E80C22CB2220E9C77ACDC0AC571C0BB90F87D7E3F43CEF75F24B35B848E263E35EC4059EA3EAC033A70F1B47550FD8F13D05CD12FA12DFE0AAD323DB66402C0807A0A9A47FD0FE0E20970E759B85EB7BE0467CA1F0BDAE79F2E685FEBCBBAE13C06418B7C5B7B9E6EBE9A63DE2A2BC6CEFAF2195E6B637995B73565985FD744EF3B5462D2D9D3FBC4D9D1BBE20AD298E6EB7987B65D71EE57EC8333D83FEB6218CE89F1B985C97EA71A86B3EAF8BA64BE9A95566E5DA016161BEB94C30B8B6F55C3ED9B264DD0BC8D2D198982CA27449DFEFE27D15BD8B89126F47D92A6699512EA29775A4DC33E5C12F69D7FD3594C322E192185154E5FB1C9156E9D56DA1CBE4E81A1B95D40D630D56C9C82BB9D85132E12E4721EAB419203C84410398D5C072BF2BB0CC11B6D7ECF208FDE86300598BC54FAD00BFDBAFB0324A33ABA');
INSERT INTO "outbox" VALUES(2,1,X'7801CD55CB8E9B3014FD9591B7A52342C8A3FC41377D4895661145C88033F1D4B12363924651FEBDC7C694C0384DD5557660DFC7393EF771261BA577D4906C12915AD27DBD55F839935A35BA642423D52461CBC562B39C4DCB944E6645514CD3F93C5DE27C43CB84444436BB82699225113135222D16493A4DD2387E8E23A274C5749D6B56327E6015C9E648C40D429F892ADE5869708C3C1BA18EB9E13B868045C305BC702A95CC2B26E809A77BA6B94200D9081111DD0817E380E85C49979DFDDA6B56B7BFE4DB8FA70F4F2F9FBF7C2797CB05DE54B72CED8745D94123D90A482C4A0B495220C8C8CBD78F295252ADF9818A3F9C62CF0950A84156C481F38E965B2E197EF0CD05CCE7CF31720E6F04355B849E04AE6A7AF417EB881C197FDD5AA8DE30006D168096DC85E6B22C02E93DB234705569C7C779FD1BB679005B570AB79FCD615B0600786CA12B8FED93F51A63C37FAF0A24F2B23A756C7DD5A7BC9186F7CAA63152A0AAD85E69C3AABCD9930CF56B45F4BE2D921BCE10EBAFCE96DF0DD77B795B9A21E7C9B2D5FC1D68B07F53455B9C81F299BE97A80BA5EE48D41565FFB85DC98714F2E2CD020AF553636A1F8E56A77193554ADA76B19D2E2597AFB96DF2B6BF30410CBAD84E93E1B0A999B9122E40FD119ABAA79E8EA9FB460953EF0AF07FB93FC4D4E8C9CFEE911FF3F413EEAEC60F31817A9ED877C3FAF6220FCABA9D0F63C6DEF28A313A1B4B970B6EB8DD37986C15B670234C0E5FBB91B0832E58C39ACA7A63379A9D6170C262450B598F1571B9ECC0720FBA8E56BEA992EB23676447D3C8089BAD3FF2153930738ED817DE0AB90BD0FF59A9A3DB96EBCB6F44E49B08');
CREATE TABLE refused (
            seq INTEGER PRIMARY KEY,
            received REAL NOT NULL,
            topic TEXT NOT NULL,
            event_id TEXT,
            status TEXT NOT NULL,
            reason TEXT NOT NULL,
            payload TEXT NOT NULL
        );
INSERT INTO "refused" VALUES(1,1.79783830739042544367e+09,'orders',NULL,'rejected','payload: not JSON at line 1, column 1 (Expecting value)','nonsense');
INSERT INTO "refused" VALUES(2,1.79783830740074777607e+09,'machines/drill/events',NULL,'rejected','order: there is no open order ''early''; the report will count if it comes within a day','{"event": "started", "order": "early", "step": null}');
CREATE TABLE rules (
            seq INTEGER PRIMARY KEY,
            version INTEGER NOT NULL,
            expression TEXT NOT NULL,
            adopted REAL NOT NULL,
            after_event INTEGER NOT NULL,
            message TEXT
        );
INSERT INTO "rules" VALUES(1,0,'PT',0.0,0,NULL);
INSERT INTO "rules" VALUES(2,2,'PT + WINQ',0.0,0,'{"version": 2, "expression": "PT + WINQ"}');
CREATE TABLE sizes (name TEXT PRIMARY KEY, bytes INTEGER NOT NULL) WITHOUT ROWID;
INSERT INTO "sizes" VALUES('outbox',1175);
INSERT INTO "sizes" VALUES('refused',427);
CREATE TABLE snapshots (
            number INTEGER PRIMARY KEY,
            clock REAL NOT NULL,
            after_event INTEGER NOT NULL,
            open_orders INTEGER NOT NULL,
            new_orders INTEGER NOT NULL,
            parts INTEGER NOT NULL,
            acknowledged REAL
        );
INSERT INTO "snapshots" VALUES(1,1772431800.0,10,3,3,1,NULL);
INSERT INTO "snapshots" VALUES(2,1772432400.0,27,4,3,1,NULL);
CREATE TABLE state (key TEXT PRIMARY KEY, value TEXT NOT NULL) WITHOUT ROWID;
INSERT INTO "state" VALUES('source','d12e877f853c4a15bbb34664812efac2');
CREATE TABLE timings (
            event INTEGER PRIMARY KEY,
            machine TEXT NOT NULL,
            planned REAL NOT NULL,
            actual REAL NOT NULL,
            product TEXT,
            step INTEGER NOT NULL,
            quantity REAL
        );
INSERT INTO "timings" VALUES(4,'mill',5.0,200.0,NULL,1,NULL);
INSERT INTO "timings" VALUES(8,'lathe',2.0,200.0,NULL,2,NULL);
INSERT INTO "timings" VALUES(10,'drill',4.0,200.0,NULL,1,NULL);
INSERT INTO "timings" VALUES(13,'saw',1.0,200.0,NULL,1,NULL);
INSERT INTO "timings" VALUES(16,'mill',2.0,200.0,NULL,2,NULL);
INSERT INTO "timings" VALUES(19,'saw',8.0,200.0,NULL,3,NULL);
INSERT INTO "timings" VALUES(22,'mill',6.0,200.0,NULL,1,NULL);
INSERT INTO "timings" VALUES(24,'lathe',8.0,200.0,NULL,3,NULL);
INSERT INTO "timings" VALUES(26,'saw',7.0,200.0,NULL,1,NULL);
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
