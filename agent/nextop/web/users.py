"""The users file: who may act on the page, their sessions, and recent wrong passwords.

It is apart from the historian, so that a copy of the history holds no secrets.
"""

import hashlib
import os
import secrets
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Literal, NamedTuple, get_args

from sqlite_utils import Database, Migrations
from werkzeug.security import check_password_hash, generate_password_hash

from nextop.errors import NextopError, StorageError, quoted
from nextop.historian.database import checked_connection, connect, run_script
from nextop.wire.fields import read_name
from nextop.wording import DAY, MINUTE

Role = Literal["operator", "supervisor"]
ROLES: tuple[Role, ...] = get_args(Role)

LOCAL_USER = "local"  # who acts where no one has to sign in
_RESERVED = (LOCAL_USER, "nextop", "import", "erp")  # they stand for others in an order's history
SHORTEST_PASSWORD: dict[Role, int] = {"operator": 4, "supervisor": 8}
LONGEST_PASSWORD = 200
# After so many wrong passwords, each further one doubles the wait for the next try.
FREE_FAILURES = {"name": 5, "address": 20}
FIRST_WAIT_SECONDS, LONGEST_WAIT_SECONDS = 30.0, 15 * MINUTE
FAILURE_SECONDS = DAY  # for which they are remembered
BUSY_SECONDS = 2.0

migrations = Migrations("users file")


@migrations(name="001_first_format")
def _first_format(db: Database) -> None:
    run_script(
        db,
        """
        CREATE TABLE users (
            name TEXT PRIMARY KEY COLLATE NOCASE,
            role TEXT NOT NULL,
            password_hash TEXT NOT NULL
        );
        CREATE TABLE sessions (digest TEXT PRIMARY KEY, name TEXT NOT NULL, ends REAL NOT NULL);
        CREATE TABLE failures (key TEXT PRIMARY KEY, count INTEGER NOT NULL, at REAL NOT NULL);
        CREATE TABLE local_token (token TEXT NOT NULL)""",
    )
    db.execute("INSERT INTO local_token VALUES (?)", [secrets.token_urlsafe()])


class User(NamedTuple):
    """Someone who may act on the page."""

    name: str
    role: Role


class TooManyGuessesError(NextopError):
    """No password is tried for now."""

    def __init__(self, seconds: float) -> None:
        super().__init__(f"Too many wrong tries. Wait {seconds:.0f} seconds.")
        self.seconds = seconds


class Users:
    """Reads and writes the file. The agent sees the changes of `nextop user` at once."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._is_migrated = False

    def add(self, user: User, password: str) -> bool:
        """Returns whether it replaces a user of that name, whose sessions then end."""
        if read_name(user.name, "NAME") != user.name.strip() or user.name.lower() in _RESERVED:
            raise NextopError(f"NAME: {quoted(user.name)} cannot be used")
        if not (shortest := SHORTEST_PASSWORD[user.role]) <= len(password) <= LONGEST_PASSWORD:
            raise NextopError(
                f"the password of this role must have {shortest} to {LONGEST_PASSWORD} characters"
            )
        row = (*user, generate_password_hash(password))
        with self._transaction() as sql:
            was_known = _delete_user(sql, user.name)
            sql.execute("INSERT INTO users VALUES (?, ?, ?)", row)
        return was_known

    def remove(self, name: str) -> None:
        with self._transaction() as sql:
            if not _delete_user(sql, name):
                raise NextopError(f"there is no user {quoted(name)}")

    def all(self) -> list[User]:
        if not self._path.exists():  # listing makes no file
            return []
        with self._transaction() as sql:
            return list(map(User._make, sql.execute("SELECT name, role FROM users ORDER BY name")))

    def local_token(self) -> str | None:
        """The token of the page's forms while there is no user, and None once there is one."""
        query = "SELECT token FROM local_token WHERE NOT EXISTS (SELECT 1 FROM users)"
        with self._transaction() as sql:
            row = sql.execute(query).fetchone()
        return str(row[0]) if row else None

    def check_password(self, name: str, password: str, address: str, now: float) -> User | None:
        """Raises `TooManyGuessesError`. An unknown name takes as long, and counts alike."""
        keys = {"name": _name_key(name), "address": f"address {address}"}
        with self._transaction() as sql:
            sql.execute("DELETE FROM failures WHERE abs(at - ?) > ?", (now, FAILURE_SECONDS))
            wait = max(_wait(sql, key, FREE_FAILURES[kind], now) for kind, key in keys.items())
            if wait > 0:
                raise TooManyGuessesError(wait)
            # Counted first, so that no guess is free while the file cannot be written.
            sql.executemany(
                "INSERT INTO failures VALUES (?, 1, ?2)"
                " ON CONFLICT (key) DO UPDATE SET count = count + 1, at = ?2",
                [(key, now) for key in keys.values()],
            )
            row = sql.execute("SELECT * FROM users WHERE name = ?", (name,)).fetchone()
        if row is None:
            generate_password_hash(password)
        if row is None or not check_password_hash(row[2], password):
            return None
        with self._transaction() as sql:
            sql.execute("DELETE FROM failures WHERE key = ?", (keys["name"],))
            sql.execute("UPDATE failures SET count = count - 1 WHERE key = ?", (keys["address"],))
        return User(*row[:2])

    def begin_session(self, user: User, now: float, seconds: float) -> str:
        """Returns its secret, of which only a digest is stored."""
        secret = secrets.token_urlsafe()
        with self._transaction() as sql:
            sql.execute("DELETE FROM sessions WHERE ends <= ?", (now,))
            row = (digest_of(secret), user.name, now + seconds)
            sql.execute("INSERT INTO sessions VALUES (?, ?, ?)", row)
        return secret

    def user_of_session(self, secret: str, now: float) -> User | None:
        query = (
            "SELECT name, role FROM users JOIN sessions USING (name) WHERE digest = ? AND ends > ?"
        )
        with self._transaction() as sql:
            row = sql.execute(query, (digest_of(secret), now)).fetchone()
        return User(*row) if row else None

    def end_session(self, secret: str) -> None:
        with self._transaction() as sql:
            sql.execute("DELETE FROM sessions WHERE digest = ?", (digest_of(secret),))

    @contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        try:
            if not (self._is_migrated and self._path.exists()):
                self._create_or_migrate()
            with closing(connect(self._path, "mode=rw", BUSY_SECONDS)) as sql, sql:
                yield sql
        except (OSError, sqlite3.Error) as error:
            raise StorageError(f"cannot use {self._path}: {error}") from None

    def _create_or_migrate(self) -> None:
        path = self._path
        if not path.exists():
            path.parent.mkdir(parents=True, exist_ok=True)
            path.touch(0o600)
            if os.geteuid() == 0:  # the agent, who owns the folder, must be able to use it
                os.chown(path, path.parent.stat().st_uid, path.parent.stat().st_gid)
        with checked_connection(path, migrations, "rw", BUSY_SECONDS) as db:
            if migrations.pending(db):
                migrations.apply(db)
        self._is_migrated = True


def digest_of(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()


def _name_key(name: str) -> str:
    """As a digest, since people type their password into the wrong field."""
    return f"name {digest_of(name.lower())}"


def _delete_user(sql: sqlite3.Connection, name: str) -> bool:
    sql.execute("DELETE FROM sessions WHERE name = ? COLLATE NOCASE", (name,))
    sql.execute("DELETE FROM failures WHERE key = ?", (_name_key(name),))
    return sql.execute("DELETE FROM users WHERE name = ?", (name,)).rowcount > 0


def _wait(sql: sqlite3.Connection, key: str, free: int, now: float) -> float:
    row = sql.execute("SELECT count, at FROM failures WHERE key = ?", (key,)).fetchone()
    if row is None or row[0] < free:
        return 0.0
    seconds = min(FIRST_WAIT_SECONDS * 2.0 ** min(row[0] - free, 10), LONGEST_WAIT_SECONDS)
    return float(seconds - abs(now - row[1]))  # a clock that is set back must not lock anyone out
