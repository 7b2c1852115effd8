import csv
import io
import json

import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from nextop.config.loading import load_config
from nextop.config.periods import weekly_spans, weekly_texts
from nextop.shop.calendars import merged
from tests.support.commands import nextop

START = ("--start", "2026-03-02 06:00")


def write_table(path, rows, encoding="utf-8"):
    csv.writer(text := io.StringIO()).writerows(rows)
    path.write_bytes(text.getvalue().encode(encoding))
    return path


def draft(path, *flags):
    result = nextop("init", path, "--output", path.with_name("shop.yaml"), *flags)
    assert result.exit_code == 0, result.stderr
    return path.with_name("shop.yaml")


def planned(path, *flags):
    result = nextop("plan", path, "--json", *flags)
    assert result.exit_code == 0, result.stderr
    return json.loads(result.stdout)["operations"]


def test_the_draft_starts_from_the_running_steps_and_only_suggests_a_team(tmp_path):
    def order(name, machine, hours, **more):
        step = {"machine": machine, "duration": 3600 * hours, **more}
        return json.dumps({"order": name, "operations": [step], "due": "2026-03-06"})

    lines = [order(f"W{n}", "weld", 100) for n in range(4)]
    lines += [order(f"B{n}", "bench", 1, status="running") for n in range(2)]
    lines.append(order("S", "saw", 1, status="finished"))
    (path := tmp_path / "o.jsonl").write_text("\n".join(lines))
    result = nextop("init", path, *START, "--site", "0020", "--timezone", "Europe/Berlin")
    config = yaml.safe_load(result.stdout)
    assert (config["site"], config["timezone"]) == ("0020", "Europe/Berlin")
    assert config["objective"] == "tardiness"
    assert config["calendars"][config["calendar"]] == {"shifts": ["Mon-Fri 07:00-15:00"]}
    capacities = {name: each["capacity"] for name, each in config["machines"].items()}
    assert capacities == {"bench": 2, "saw": 1, "weld": 1}
    text = " ".join(result.stdout.split())
    assert "# 2.0 h in 2 operations; 2 running saw: {capacity: 1} # no open work" in text
    assert "# 400 h in 4 operations # A team? To do the 400 h due by 2026-03-30" in text
    assert text.endswith("takes capacity 3.")


def test_a_logs_parallel_machines_and_working_hours_are_taken_over(tmp_path):
    days = [f"2026-03-{day:02}" for day in (2, 3, 4, 5, 9, 10, 11, 12, 16, 17, 18, 19)]
    shifts = [("bench", "06", "16"), ("bench", "06", "16"), ("kiln (1)", "18", "23")]
    rows = [
        (f"{day}-{number}", machine, f"{day} {start}:00", f"{day} {end}:00")
        for day in days
        for number, (machine, start, end) in enumerate(shifts)
    ]
    path = write_table(tmp_path / "log.csv", [("Order", "Machine", "Start", "End"), *rows])
    config = load_config(draft(path))
    found = {
        name: (each.capacity, config.calendars[each.calendar].shifts)
        for name, each in config.machines.items()
    }
    assert found == {
        "bench": (2, ["Mon-Thu 06:00-16:00"]),
        "kiln (1)": (1, ["Mon-Thu 18:00-23:00"]),
    }
    times = [
        [(row["start"], row["end"]) for row in planned(path, *flags)]
        for flags in ([], ["--config", tmp_path / "shop.yaml"])
    ]
    assert times[0] == times[1]


@settings(max_examples=30)
@given(st.sets(st.integers(0, 167), min_size=1))
def test_written_shifts_read_back_as_the_same_hours(hours):
    spans = merged((3600 * hour, 3600 * (hour + 1)) for hour in hours)
    assert merged(span for text in weekly_texts(spans) for span in weekly_spans(text)) == spans


def test_an_existing_file_and_a_bad_site_are_refused(tmp_path):
    path = write_table(tmp_path / "o.csv", [("Order", "Machine", "Hours"), ("A", "saw", 1)])
    (config := tmp_path / "shop.yaml").write_text("site: mine")
    assert "exists already" in nextop("init", path, "--output", config).stderr
    assert config.read_text() == "site: mine"
    assert "--site: 'a/b' cannot be part of a topic" in nextop("init", path, "--site", "a/b").stderr
    assert "\nsite: mine " in nextop("init", path, "--config", config).stdout


def test_a_draft_reads_its_file_with_a_column_left_out_and_with_slips_of_spelling(tmp_path):
    rows = [["order", "op", "machine", "hours", "status"]]
    rows += [[n, "20.0", name, 1, "?"] for n, name in enumerate(["saw", "saw", "SAW"])]
    config = draft(path := write_table(tmp_path / "a.csv", rows), "--column", "status=")
    write_table(path, [rows[0], *rows[2:], [9, "20", "SAW", 1, "?"]])
    result = nextop("plan", path, "--json", "--config", config)
    operations = json.loads(result.stdout)["operations"]
    assert [(row["machine"], row["number"]) for row in operations] == [("saw", "20")] * 3
