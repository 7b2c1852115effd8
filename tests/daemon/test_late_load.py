def test_each_finish_of_a_load_that_ran_long_counts_as_reported(open_loop):
    loop = open_loop(machines={"oven": {"batch": {"size": 2}}})
    for name in "AB":
        loop.order(name, ("oven", 3600), ts=1000)
    for name in "AB":
        loop.report("oven", "started", name, ts=1000)
    results = [loop.report("oven", "finished", name, ts=5500) for name in "AB"]
    assert [(each.status, each.reason) for each in results] == [("accepted", None)] * 2
