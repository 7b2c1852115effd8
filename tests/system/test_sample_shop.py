import msgspec

from nextop.config.schema import Config
from nextop_trainer.demo.sample_shop import SHOP_CONFIG, SampleShop
from tests.support.site import MONDAY


def test_the_watched_shop_takes_its_operators_and_loads_as_offered(plant):
    plant.start("agent", clock="events", rule="FIFO", **SHOP_CONFIG)
    floor, watcher = plant.floor(), plant.watcher
    floor.now = MONDAY + 14 * 3600  # so that the shifts change on the way
    facilities = msgspec.convert({"site": "s"} | SHOP_CONFIG, Config).facilities()
    shop = SampleShop(floor, facilities, seed=0)
    while shop.arrived < 30:
        shop.step()
    watcher.send("clock", {"id": "last", "ts": floor.now})
    watcher.until("results", id="last")

    def events(machine, kind):
        sent = watcher.all(f"machines/{machine}/events")
        return [event for (event,) in sent if event["event"] == kind]

    assert {(each["status"], each["reason"]) for each in watcher.all("results")} == {
        ("accepted", None)
    }
    assert {"op-1", "op-6"} <= {each["operator"] for each in events("lathe", "started")}
    ends = [each["ts"] for each in events("oven", "finished")]
    assert len(set(ends)) < len(ends)
    assert events("plater", "finished")
