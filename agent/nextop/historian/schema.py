"""The historian's format. Never edit a released migration: add one after it."""

import uuid

from sqlite_utils import Database, Migrations

from nextop.historian.database import run_script

migrations = Migrations("historian")


@migrations(name="001_first_format")
def _first_format(db: Database) -> None:
    run_script(
        db,
        """
        CREATE TABLE state (key TEXT PRIMARY KEY, value TEXT NOT NULL) WITHOUT ROWID;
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
        CREATE UNIQUE INDEX events_by_id ON events (topic, event_id) WHERE event_id IS NOT NULL;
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
        CREATE INDEX orders_by_edit ON orders (edited_by);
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
        CREATE TABLE timings (
            event INTEGER PRIMARY KEY,
            machine TEXT NOT NULL,
            planned REAL NOT NULL,
            actual REAL NOT NULL,
            product TEXT,
            step INTEGER NOT NULL,
            quantity REAL
        );
        CREATE INDEX timings_by_product ON timings (product, step, machine)
            WHERE product IS NOT NULL;
        CREATE TABLE breakdowns (
            event INTEGER PRIMARY KEY,
            machine TEXT NOT NULL,
            started REAL NOT NULL,
            ended REAL NOT NULL
        );
        CREATE TABLE early_reports (
            seq INTEGER PRIMARY KEY,
            order_name TEXT NOT NULL,
            clock REAL NOT NULL,
            source TEXT NOT NULL,
            body TEXT NOT NULL
        );
        CREATE INDEX early_reports_by_order ON early_reports (order_name);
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
        CREATE TABLE offers (
            machine TEXT PRIMARY KEY,
            order_name TEXT NOT NULL,
            step INTEGER NOT NULL,
            rule_version INTEGER NOT NULL,
            since REAL NOT NULL
        ) WITHOUT ROWID;
        CREATE TABLE rules (
            seq INTEGER PRIMARY KEY,
            version INTEGER NOT NULL,
            expression TEXT NOT NULL,
            adopted REAL NOT NULL,
            after_event INTEGER NOT NULL,
            message TEXT
        );
        CREATE TABLE refused (
            seq INTEGER PRIMARY KEY,
            received REAL NOT NULL,
            topic TEXT NOT NULL,
            event_id TEXT,
            status TEXT NOT NULL,
            reason TEXT NOT NULL,
            payload TEXT NOT NULL
        );
        CREATE TABLE checkpoints (after_event INTEGER PRIMARY KEY, shop BLOB NOT NULL);
        CREATE TABLE snapshots (
            number INTEGER PRIMARY KEY,
            clock REAL NOT NULL,
            after_event INTEGER NOT NULL,
            open_orders INTEGER NOT NULL,
            new_orders INTEGER NOT NULL,
            parts INTEGER NOT NULL,
            acknowledged REAL
        );
        CREATE TABLE outbox (
            snapshot INTEGER NOT NULL,
            part INTEGER NOT NULL,
            chunk BLOB NOT NULL,
            PRIMARY KEY (snapshot, part)
        )""",
    )
    db.execute("INSERT INTO state VALUES ('source', ?)", [uuid.uuid4().hex])


@migrations(name="002_gateways_and_deliveries")
def _gateways_and_deliveries(db: Database) -> None:
    run_script(
        db,
        """
        ALTER TABLE events ADD COLUMN offered TEXT;
        CREATE TABLE gateway_state (key TEXT PRIMARY KEY, value TEXT NOT NULL) WITHOUT ROWID;
        CREATE TABLE deliveries (id INTEGER PRIMARY KEY, latest BLOB NOT NULL);
        CREATE TABLE ages (
            running INTEGER PRIMARY KEY,
            clock REAL NOT NULL,
            last_event INTEGER NOT NULL,
            last_refused INTEGER NOT NULL
        );
        CREATE INDEX refused_by_id ON refused (topic, event_id) WHERE event_id IS NOT NULL;
        CREATE INDEX long_refusals ON refused (seq) WHERE length(payload) > 2000;
        CREATE TABLE sizes (name TEXT PRIMARY KEY, bytes INTEGER NOT NULL) WITHOUT ROWID""",
    )
    _keep_size(db, "outbox", "length({0}.chunk)")
    _keep_size(db, "refused", "length(CAST({0}.topic || {0}.reason || {0}.payload AS BLOB)) + 100")


@migrations(name="003_progress_and_presumptions")
def _progress_and_presumptions(db: Database) -> None:
    """No new column of `operations` has the name of one in `orders`, so users' joins still work."""
    run_script(
        db,
        """
        ALTER TABLE operations ADD COLUMN operation_number TEXT;
        ALTER TABLE operations ADD COLUMN paused_at REAL;
        ALTER TABLE operations ADD COLUMN resumed REAL;
        ALTER TABLE operations ADD COLUMN presumed_at REAL;
        ALTER TABLE operations ADD COLUMN implausible INTEGER NOT NULL DEFAULT 0;
        ALTER TABLE operations ADD COLUMN share_left REAL;
        ALTER TABLE operations ADD COLUMN good REAL;
        ALTER TABLE operations ADD COLUMN scrap REAL;
        ALTER TABLE operations ADD COLUMN pinned TEXT;
        ALTER TABLE operations ADD COLUMN share_at_arrival REAL;
        ALTER TABLE operations ADD COLUMN needs TEXT;
        ALTER TABLE operations ADD COLUMN size REAL NOT NULL DEFAULT 1;
        ALTER TABLE operations ADD COLUMN operator TEXT;
        ALTER TABLE orders ADD COLUMN after_orders TEXT;
        ALTER TABLE offers ADD COLUMN steps TEXT;
        ALTER TABLE decisions ADD COLUMN offered_operator TEXT;
        ALTER TABLE events ADD COLUMN digest INTEGER;
        DROP INDEX events_by_id;
        CREATE INDEX events_by_id ON events (topic, event_id) WHERE event_id IS NOT NULL;
        UPDATE operations SET presumed_at = coalesce(
            (SELECT completed FROM orders WHERE name = order_name),
            (SELECT clock FROM events ORDER BY seq DESC LIMIT 1),
            0
        ) WHERE status IN ('finished', 'skipped') AND finished IS NULL""",
    )


@migrations(name="004_imports_and_actions")
def _imports_and_actions(db: Database) -> None:
    run_script(
        db,
        """
        ALTER TABLE orders ADD COLUMN part TEXT;
        ALTER TABLE orders ADD COLUMN customer TEXT;
        ALTER TABLE events ADD COLUMN actor TEXT;
        ALTER TABLE events ADD COLUMN undone_by INTEGER;
        CREATE TABLE imported_orders (
            name TEXT PRIMARY KEY,
            source TEXT NOT NULL,
            state TEXT NOT NULL,
            listed REAL NOT NULL,
            digests TEXT NOT NULL,
            own_hold INTEGER,
            is_withdrawn INTEGER NOT NULL,
            had_hold INTEGER NOT NULL
        ) WITHOUT ROWID""",
    )


def _keep_size(db: Database, table: str, size: str) -> None:
    """A running total in `sizes`, since adding it up would read the whole table."""
    db.execute(f"INSERT INTO sizes SELECT '{table}', total({size.format(table)}) FROM {table}")
    more, less = f"+ ({size.format('new')})", f"- ({size.format('old')})"
    for action, change in {"insert": more, "delete": less, "update": more + less}.items():
        db.execute(
            f"CREATE TRIGGER {table}_{action} AFTER {action} ON {table} BEGIN"
            f" UPDATE sizes SET bytes = bytes {change} WHERE name = '{table}'; END"
        )
