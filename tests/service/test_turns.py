from concurrent.futures import wait

from nextop_trainer.service.turns import Turns


def test_a_training_waits_for_a_forecast_but_not_for_one_that_follows_at_once(workers):
    turns = Turns()
    training = turns.for_training(workers).executor
    with turns.forecast():
        task = training.submit(lambda: "trained")
        assert not wait([task], 0.5).done
    with turns.forecast():
        assert (task.result(30), training.submit(lambda: "again").result(30)) == (
            "trained",
            "again",
        )
