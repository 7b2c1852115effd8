"""Forecasts and quotes between a real agent and trainer."""

import json
import signal

from nextop_trainer.cli import forecast as forecast_command
from nextop_trainer.demo.processes import HOST, free_port
from nextop_trainer.evaluation.shop_models import standard_shop
from nextop_trainer.forecasting.correction import FEWEST_FINISHED
from tests.support.commands import nextop
from tests.support.generators import EPOCH
from tests.support.plant import eventually
from tests.support.site import fetch


def test_dates_are_published_signed_scored_and_quoted_while_a_training_runs(plant, monkeypatch):
    (key := plant.folder / "key").write_text("k" * 32)
    signing, port, watcher = {"key_file": str(key)}, free_port(), plant.watcher
    products = {"pin": {"steps": [{"machine": "M1", "per_piece": 4}]}}
    settings = {"signing": signing, "web": {"port": port}, "products": products}
    plant.start("agent", clock="events", reschedule={"period": 50}, **settings)
    training = {"warm_up": 1, "min_orders": 100, "seconds": 3600}
    trainer = plant.start("trainer", signing=signing, training=training)
    watcher.until("status/agent", features=["import", "forecast"])

    def run(*words):
        result = nextop(*words, "--config", plant.folder / "agent" / "config.yaml", "--json")
        assert (result.exit_code, result.stderr) == (0, "")
        return json.loads(result.stdout)

    orders, floor = standard_shop(130, seed=1, machines=3, start=EPOCH), plant.floor()
    forecasts = []
    for _ in floor.work(orders):
        if floor.now < orders[110].arrival or forecasts:
            continue
        watcher.until("status/trainer", state="training")
        forecasts.append(found := run("forecast"))
        events = plant.rows("agent", "SELECT count(*) FROM events")
        still_open = plant.rows("agent", "SELECT name FROM orders WHERE status = 'open'")
        assert {(each["order"],) for each in found["orders"]} == set(still_open) != set()
        assert any(floor.now < each["p50"] < each["p90"] for each in found["orders"])
        assert "signature" in watcher.last("forecast")
        reply = run("quote", "--product", "pin", "--quantity", 10)
        assert floor.now + 40 <= reply["expedited"]["date"] <= reply["normal"]["date"]
        watcher.until("quotes/replies", normal=reply["normal"])
        page = fetch(f"http://{HOST}:{port}/", "/quote?product=pin&quantity=10&confidence=80")
        assert "at 80% confidence" in page.text("expedited")
        assert "The forecast is under a minute old" in fetch(f"http://{HOST}:{port}/").text("late")
        assert plant.rows("agent", "SELECT count(*) FROM events") == events

    for seconds in (100_000, 100_100):  # so that a snapshot is taken after every date
        watcher.ask("clock", {"ts": floor.now + seconds})
    ends = dict(plant.rows("agent", "SELECT name, completed FROM orders"))
    dates = {each["order"]: each["p90"] for each in forecasts[0]["orders"]}
    last_snapshot = f"SELECT 1 FROM snapshots WHERE clock > {floor.now + 100_050}"
    eventually(lambda: plant.rows("trainer", last_snapshot))
    query = "SELECT name, finished FROM forecasts"
    assert dict(plant.rows("trainer", query)) == {name: ends[name] for name in dates}
    met = sum(ends[name] <= date for name, date in dates.items()) / len(dates)
    record = {"orders": len(dates), "met": met, "is_corrected": len(dates) >= FEWEST_FINISHED}
    assert run("forecast")["record"] == run("status")["forecast"]["record"] == record
    from_its_file = nextop("forecast", plant.folder / "trainer" / "s.trainer.db", "--json")
    assert json.loads(from_its_file.stdout)["record"] == record

    trainer.process.send_signal(signal.SIGKILL)
    watcher.until("status/agent", features=["import"])
    watcher.ask("orders", {"event": "created", "order": "last", "product": "pin", "quantity": 5})
    watcher.ask("orders", {"event": "created", "order": "held", "product": "pin", "quantity": 5})
    watcher.ask("orders", {"event": "held", "order": "held"})
    watcher.until("plan", unplanned=["held"])
    monkeypatch.setattr(forecast_command, "missing_libraries", lambda: ["numba"])  # as on a Pi
    result = nextop("forecast", "--config", plant.folder / "agent" / "config.yaml")
    assert "no trainer is running" in result.stderr
    assert "These are the earliest dates" in result.stdout
    assert result.stdout.splitlines()[3].startswith("last")
    assert "held has no date" in result.stdout
