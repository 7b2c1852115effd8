from tests.support.loop import created
from tests.support.plant import eventually

LATHE, OVEN = "machines/lathe/next", "machines/oven/next"
SHOP = {
    "machines": {"lathe": {}, "oven": {"batch": {"size": 2, "max_wait": 3600}}},
    "operators": {
        "op-1": {"machines": ["lathe"]},
        "op-2": {"machines": ["lathe"]},
        "op-3": {"machines": ["oven"]},
    },
}


def test_an_absence_and_an_ovens_load_shape_the_offers_and_outlast_a_kill(plant):
    agent, watcher = plant.start("agent", **SHOP), plant.watcher
    watcher.ask("orders", created("shaft", ("lathe", 600)))
    assert watcher.last(LATHE)["operator"] == "op-1"
    assert watcher.ask("operators/op-1/events", {"event": "absent"})["status"] == "accepted"
    assert watcher.last(LATHE)["operator"] == "op-2"

    watcher.ask("orders", created("A", ("oven", 600)))
    assert watcher.last(OVEN)["order"] is None
    watcher.ask("orders", created("B", ("oven", 900)))
    load = [{"order": name, "step": 1, "operator": "op-3"} for name in "AB"]
    assert watcher.last(OVEN)["batch"] == load

    offers = {topic: watcher.last(topic) for topic in (LATHE, OVEN)}
    agent.kill()
    watcher.until("status/agent", status="down")
    plant.restart_broker()  # it forgets the retained offers, so any that come are the new agent's
    watcher = plant.watch()
    agent.start()
    eventually(lambda: all(map(watcher.last, offers)))
    assert {topic: watcher.last(topic) for topic in offers} == offers

    watcher.ask("operators/op-2/events", {"event": "absent"})
    assert watcher.last(LATHE)["order"] is None  # op-1 is still away
    watcher.ask("operators/op-1/events", {"event": "present"})
    assert watcher.last(LATHE)["operator"] == "op-1"
    for step in load:
        result = watcher.ask("machines/oven/events", {"event": "started", **step})
        assert (result["status"], result["reason"]) == ("accepted", None)
    assert watcher.last(OVEN)["order"] is None
