import csv
import io
import json
import re
from codecs import BOM_UTF8
from math import inf

import pytest
from hypothesis import given, strategies

from nextop.cli.output_files import csv_lines
from nextop.historian.queries.exports import EXPORT_TABLES, read_pages
from nextop.historian.store import open_read_only
from nextop.importers.order_files import read_order_file
from tests.support.commands import nextop
from tests.support.generators import EPOCH as T
from tests.support.loop import created
from tests.support.untidy_floor import HOUR, run_untidy_floor


def exported(site, *arguments):
    text = site.run("export", *arguments).stdout_bytes.decode()
    return list(csv.DictReader(io.StringIO(text, newline="")))


def work(site, name, start, seconds):
    site.order(name, ("saw", 600), ("mill", 300), ts=start, due=start + 900)
    for step, machine in enumerate(("saw", "mill"), 1):
        site.report(machine, "started", name, step, ts=start)
        site.report(machine, "finished", name, step, ts=(start := start + seconds))


def test_each_table_has_its_rows_with_times_in_the_shops_zone(open_site):
    site = open_site(timezone="Europe/Berlin")
    work(site, 'Größe "7", left', T, 600.25)
    site.report("saw", "down", ts=T + 2000)
    site.report("saw", "up", ts=T + 2600)
    site.send("orders", b"not\r\njson\x00\x1b[2J")
    tables = {name: exported(site, name) for name in EXPORT_TABLES}
    assert [len(rows) for rows in tables.values()] == [2, 1, 7, 2, 1, 1]
    step = tables["operations"][0]
    assert [step[key] for key in ("order", "start", "end", "planned_seconds")] == [
        'Größe "7", left',
        "2026-03-02 07:00:00+01:00",
        "2026-03-02 07:10:00.250+01:00",
        "600",
    ]
    assert tables["orders"][0]["tardiness_seconds"] == "300.5"
    assert json.loads(tables["events"][0]["body"])["order"] == step["order"]
    assert tables["breakdowns"][0]["seconds"] == "600"
    assert tables["refused"][0]["payload"] == "not\r\njson\\x00\\x1b[2J"
    assert site.json("export")[0]["end"] == T + 600.25


def test_a_name_that_looks_like_a_formula_stays_text(site):
    for name in ("=1+1", "@SUM(A1)", "-2+3", " +1", "a;=1+1", "WO-1"):
        site.order(name, ("saw", 1), ts=T)
    names = [row["order"] for row in exported(site, "orders")]
    assert names == ["'=1+1", "'@SUM(A1)", "'-2+3", "' +1", "a;'=1+1", "WO-1"]
    assert site.json("export", "orders")[0]["order"] == "=1+1"


@given(strategies.lists(strategies.text("=+-@;,\t\r\n\" a'"), min_size=2, max_size=3))
def test_no_cell_starts_a_formula_whichever_separator_the_spreadsheet_expects(cells):
    text = csv_lines([cells]).decode()
    for separator in ",;\t":
        for row in csv.reader(io.StringIO(text, newline=""), delimiter=separator):
            assert not [cell for cell in row if re.match(r" *[-=+@]", cell)]
    (row,) = csv.reader(io.StringIO(text, newline=""))
    assert [cell.replace("'", "") for cell in row] == [cell.replace("'", "") for cell in cells]


def test_a_cell_too_long_for_excel_is_cut_and_a_negative_number_is_left_alone():
    ((long, number),) = csv.reader([csv_lines([["😀" * 20_000, -1.5]]).decode()])
    assert (long, number) == ("😀" * 16_000 + " [cut]", "-1.5")


def test_since_and_until_split_history_without_a_gap_or_an_overlap(site):
    for day in range(3):
        work(site, f"WO-{day}", T - 6 * 3600 + day * 86400, 60)
    for table in ("operations", "orders", "events", "decisions"):
        before, after = (exported(site, table, f, "2026-03-03") for f in ("--until", "--since"))
        assert before + after == exported(site, table)
        assert {row["order"] for row in before} == {"WO-0"}
    assert site.json("export", "--since", "2027-01-01") == []
    assert "later than" in site.run("export", "--since", T, "--until", T).stderr


def test_exported_operations_read_back_as_a_production_log(site, tmp_path):
    for number in range(6):
        work(site, f"WO-{number}", T + 2000 * number, 500)
    site.order("open", ("saw", 5), ts=T + 20_000)
    path = tmp_path / "operations.csv"
    assert site.says("export", "--out", path) == ""
    assert path.read_bytes() == BOM_UTF8 + site.run("export").stdout_bytes
    ranking = json.loads(nextop("compare", path, "--json").stdout)
    best = ranking["rules"][0]
    assert (ranking["orders"], best["flow_time"], best["tardiness"]) == (6, 6000, 600)


def test_a_slow_reader_does_not_keep_the_agents_log_from_being_reset(site):
    site.send("orders", [created(f"WO-{n}", ("saw", 1), ts=T) for n in range(450)])
    with open_read_only(site.config.historian_path, one_view=False) as historian:
        pages = read_pages(historian, EXPORT_TABLES["operations"], -inf, inf)
        rows = next(pages)
        site.order("meanwhile", ("saw", 1), ts=T)
        site.rows("PRAGMA busy_timeout = 0")
        assert site.rows("PRAGMA wal_checkpoint(TRUNCATE)") == [(0, 0, 0)]
        rows += [row for page in pages for row in page]
    assert [row[0] for row in rows] == [f"WO-{n}" for n in range(450)]
    assert len(site.json("export")) == 451


@pytest.mark.parametrize(
    ("name", "complaint"),
    [
        ("s.historian.db", "holds a database"),
        ("site.yaml", "is read by this command"),
        ("book.XLSX", "not .XLSX workbooks"),
        ("no/folder.csv", "No such file or directory"),
    ],
)
def test_an_export_never_replaces_what_it_reads(site, tmp_path, name, complaint):
    site.order("A", ("saw", 1), ts=T)
    assert complaint in site.run("export", "--out", tmp_path / name).stderr
    assert len(exported(site)) == 1


def test_a_failed_export_leaves_the_earlier_file_whole(site, tmp_path):
    site.order("A", ("saw", 1), ts=T)
    site.historian.sql.execute("UPDATE operations SET machines = 'damaged'")
    site.historian.commit()
    (path := tmp_path / "out.csv").write_text("earlier")
    assert site.run("export", "--out", path).exit_code == 1
    assert (path.read_text(), list(tmp_path.glob(".*"))) == ("earlier", [])


def test_progress_and_presumptions_follow_the_released_columns(site):
    run_untidy_floor(site)
    rows = {row["order"]: row for row in site.json("export") if row["step"] == 1}
    headings = list(rows["PAUSED"])
    assert headings[17:19] == ["quantity", "operation_number"]
    assert {row["operation_number"] for row in rows.values()} == {"0010"}
    given = {
        name: {key: row[key] for key in headings[19:-4] if row[key]} for name, row in rows.items()
    }
    left = {"share_left": 0.75, "seconds_left": 3 * HOUR}
    assert given["PAUSED"] == {"good": 25, "paused": T + HOUR, **left}
    assert given["LEFT"] == {"presumed": 1, "paused": T + 2 * HOUR, **left}
    assert given["RESUMED"] == {"paused": T + 1.75 * HOUR, "resumed": T + 2.5 * HOUR}
    assert given["SHORT"] == {"good": 40, "scrap": 2, "share_left": 0.58, "seconds_left": 2088}
    assert given["PRESUMED"] == given["SKIPPED"] == {"presumed": 1}
    assert given["ODD"] == {"implausible": 1}
    assert given["PINNED"] == {"pinned": "grind-1"}
    assert given["SOUND"] == {"timed": 1}
    assert exported(site)[0]["paused"] == "2026-03-02 07:00:00+00:00"


def test_a_timed_export_teaches_only_durations_that_were_measured(site, tmp_path):
    run_untidy_floor(site)
    site.says("export", "--out", path := tmp_path / "operations.csv")
    assert nextop("compare", path).exit_code == 0
    site.says("export", "--timed", "--out", path)
    routes = {each.name: each.operations for each in read_order_file(path).orders}
    assert {name: [step.machines for step in route] for name, route in routes.items()} == {
        "SKIPPED": [{"drill": HOUR}],
        "SOUND": [{"weld": 0.75 * HOUR}],
        "AHEAD": [{"paint": HOUR}],
    }
    assert "--timed is for operations" in site.run("export", "orders", "--timed").stderr
