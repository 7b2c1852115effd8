import sqlite3
from contextlib import closing

import pytest

from nextop.daemon.storage import Storage
from nextop.health import Health
from nextop.historian.store import Historian
from tests.support.plant import eventually


def test_a_full_disk_is_named_as_such_and_tried_again_until_there_is_room(tmp_path):
    health = Health()
    with closing(Storage(tmp_path / "h.db", health, lambda: None)) as storage:
        on_disk = storage.open_last_commit()
        on_disk.sql.execute("PRAGMA max_page_count = 1")  # SQLite then says that the disk is full
        with pytest.raises(sqlite3.OperationalError) as failure:
            on_disk.state.save("large", "x" * 100_000)
        storage.handle_failure(failure.value)
        assert "h.db is full" in health.problems["disk_full"].detail
        storage.open_last_commit().state.save("large", "x" * 100_000)
        on_disk.sql.execute("PRAGMA max_page_count = 100000")
        eventually(storage.check_file)
        storage.on_commit()
        assert (storage.open_last_commit().state.get("large"), health.problems) == (None, {})


def test_a_large_batch_is_remembered_until_later_ones_have_followed_it(loop):
    def commit(historian, mids):
        for mid in mids:
            historian.deliveries.add(mid, "t", b"p")
        historian.state.save("key", "value")
        historian.commit()

    commit(loop.historian, range(1, 3000))
    commit(loop.historian, [3000])
    restarted = Historian(loop.historian.sql)
    commit(restarted, [3001])
    assert all(restarted.deliveries.has(mid, "t", b"p") for mid in range(1, 3002))
    commit(restarted, [3002])
    assert [restarted.deliveries.has(mid, "t", b"p") for mid in (1, 2600)] == [False, True]
