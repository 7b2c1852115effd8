import json
import threading
import zlib
from contextlib import closing
from random import Random

import pytest
from click.testing import CliRunner

from nextop.cli.main import main
from nextop.historian.database import open_database
from nextop_trainer.service.trainer_file import migrations
from tests.support.history import ShopSimulator, query
from tests.support.loop import LoopDriver


@pytest.fixture
def backup(tmp_path):
    (tmp_path / "c.yaml").write_text("site: s\ndata_dir: .\n")
    command = ["backup", "--config", str(tmp_path / "c.yaml")]
    return lambda *words: CliRunner().invoke(main, [*command, *map(str, words)])


def test_a_backup_taken_under_constant_writes_starts_an_agent(backup, tmp_path):
    stop, writing = threading.Event(), threading.Event()

    def write():
        with closing(LoopDriver(tmp_path)) as loop:
            simulator = ShopSimulator(loop, Random(1))
            simulator.run(100)
            while not stop.is_set():
                simulator.run(1)
                writing.set()

    writer = threading.Thread(target=write)
    writer.start()
    writing.wait(60)
    done = backup(tmp_path / "copy" / "s.historian.db")
    stop.set()
    writer.join()
    assert (done.exit_code, len(list((tmp_path / "copy").iterdir()))) == (0, 1)
    with closing(LoopDriver(tmp_path / "copy")) as loop:
        stored = {name for (name,) in loop.rows("SELECT name FROM orders WHERE status = 'open'")}
        assert set(loop.scheduler.shop.jobs) == stored
        assert loop.scheduler.shop.orders_received > 100
        assert loop.rows("PRAGMA auto_vacuum") == [(2,)]


def test_a_folder_gets_a_dated_copy_of_each_database(backup, loop, tmp_path):
    with open_database(loop.config.trainer_path, migrations):
        assert "must be a folder" in backup(tmp_path / "one.db").stderr
        assert backup(tmp_path / "new folder").exit_code == 0
    names = sorted(path.name.rsplit(".", 2)[0] for path in (tmp_path / "new folder").iterdir())
    assert names == ["s.historian", "s.trainer"]


def test_nothing_is_overwritten_unasked_and_never_a_daemons_own_file(backup, loop, tmp_path):
    (copy := tmp_path / "copy.db").write_text("precious")
    assert "already exists" in backup(copy).stderr
    assert copy.read_text() == "precious"
    assert backup(copy, "--force").exit_code == 0
    assert query(copy, "SELECT count(*) FROM rules") == [(1,)]
    assert "own database" in backup(loop.config.historian_path, "--force").stderr


def test_a_damaged_file_gives_no_backup_and_is_not_restored(backup, loop, tmp_path):
    ShopSimulator(loop, Random(1)).run(20)
    backup(copy := tmp_path / "copy.db")
    loop.close()
    for path in (loop.config.historian_path, copy):
        path.write_bytes(path.read_bytes()[:-20_000] + bytes(20_000))
    before = loop.config.historian_path.read_bytes()
    for refusal in (backup(tmp_path / "out"), backup("--restore", copy)):
        assert refusal.exit_code == 1
        assert "malformed" in refusal.stderr or "is damaged" in refusal.stderr
    assert (list((tmp_path / "out").iterdir()), loop.config.historian_path.read_bytes()) == (
        [],
        before,
    )


def test_a_restore_waits_for_the_agent_to_stop_and_keeps_what_it_replaces(backup, loop, tmp_path):
    loop.order("A", ("saw", 1))
    backup(copy := tmp_path / "copy.db")
    loop.order("B", ("saw", 1))
    assert "in use by another nextop process" in backup("--restore", copy).stderr
    loop.close()
    assert "named for the site 't'" in backup("--restore", _named(copy, "t.historian.db")).stderr
    replaced = json.loads(backup("--restore", copy, "--json").stdout)["replaced"]
    loop.restart()
    assert list(loop.scheduler.shop.jobs) == ["A"]
    assert query(replaced, "SELECT count(*) FROM orders") == [(2,)]


def _named(path, name):
    path.with_name(name).write_bytes(path.read_bytes())
    return path.with_name(name)


def test_with_no_database_there_is_a_clear_error(backup):
    assert "no daemon has run here" in backup().stderr


def test_a_late_acknowledgement_of_another_chunk_with_the_same_key_removes_nothing(loop):
    ShopSimulator(loop, Random(1)).run(2, seconds=600)
    outbox = loop.historian.outbox
    outbox.acknowledge((1, 1), 0.0, zlib.crc32(b"from before the restore"))
    assert outbox.oldest(1) == [(1, 1)]
    outbox.acknowledge((1, 1), 0.0, zlib.crc32(outbox.payload((1, 1))))
    assert outbox.oldest(1) == []
