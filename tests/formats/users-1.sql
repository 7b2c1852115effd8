-- Format 1: an operator with the PIN 4711, and one session.
BEGIN TRANSACTION;
CREATE TABLE "_sqlite_migrations" (
   "id" INTEGER PRIMARY KEY,
   "migration_set" TEXT,
   "name" TEXT,
   "applied_at" TEXT
);
INSERT INTO "_sqlite_migrations" VALUES(1,'users file','001_first_format','2026-12-24 17:38:31.542224+00:00');
CREATE TABLE failures (key TEXT PRIMARY KEY, count INTEGER NOT NULL, at REAL NOT NULL);
CREATE TABLE local_token (token TEXT NOT NULL);
INSERT INTO "local_token" VALUES('KvCGGst_76NzXNXIY7FeUqHtMT-kdC502nqd0u7Q4EI');
CREATE TABLE sessions (digest TEXT PRIMARY KEY, name TEXT NOT NULL, ends REAL NOT NULL);
INSERT INTO "sessions" VALUES('368a693d784c7d1957ec748148a5de1e1f2e97f1f6360c69b0cfcf6471bbbf07','op-1',1772434800.0);
CREATE TABLE users (
            name TEXT PRIMARY KEY COLLATE NOCASE,
            role TEXT NOT NULL,
            password_hash TEXT NOT NULL
        );
INSERT INTO "users" VALUES('op-1','operator','scrypt:32768:8:1$i1AI9wruvYkvW4eJ$06e51a48d37998b56eca1fb651879db47f642c8baefbbdbb659a83e6d39018a86783edc79c73c783554e77ba141f76d74f06e3e741af28d58b60b316c3075088');
CREATE UNIQUE INDEX "idx__sqlite_migrations_migration_set_name"
    ON "_sqlite_migrations" ("migration_set", "name");
COMMIT;
