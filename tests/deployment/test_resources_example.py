import json
from itertools import pairwise

from click.testing import CliRunner

from nextop.cli.main import main
from tests.support.files import ROOT

HOUR = 3600  # the orders arrive at 12:00, and the plan's times count from then


def test_the_plan_of_the_example_shows_each_setting_at_work():
    example = ROOT / "config" / "resources"
    command = ["plan", f"{example}.jsonl", "--config", f"{example}.yaml", "--json"]
    rows = json.loads(CliRunner().invoke(main, command).stdout)["operations"]

    def on(*machines):
        return [row for row in rows if row["machine"] in machines]

    def overlaps(some):
        return any(later["start"] < earlier["end"] for earlier, later in pairwise(some))

    assert not overlaps(on("saw", "lathe"))  # one operator
    assert (on("lathe")[-1]["operator"], on("lathe")[-1]["relief"]) == ("op-1", ["op-2"])
    assert not overlaps(on("press-1", "press-2"))  # one mould
    assert overlaps(on("bench"))
    assert overlaps(on("plater"))
    assert [row["start"] for row in on("oven")] == [on("lathe")[-1]["end"]] * 3
    assert on("mill")[0]["end"] == 10.5 * HOUR  # the shop closes at 22:00
    assert on("deburr")[0]["start"] == 18 * HOUR
    assert (rows[-1]["order"], rows[-1]["start"]) == ("pump-1", on("plater")[0]["end"])
