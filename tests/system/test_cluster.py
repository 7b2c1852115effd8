import pytest

from nextop import NextopError
from nextop_trainer.demo.processes import free_port
from nextop_trainer.evaluation import workers as module
from nextop_trainer.evaluation.shop_models import standard_shop
from nextop_trainer.evaluation.workers import open_workers
from nextop_trainer.mining.request import Budget, TrainingRequest
from nextop_trainer.mining.training import train

distributed = pytest.importorskip("distributed", reason="the cluster extra is not installed")


def test_dask_worker_processes_give_the_same_rule_as_local_threads(workers):
    task = TrainingRequest(
        standard_shop(300, seed=1), "flow_time", budget=Budget(generations=2), seed=7
    )
    local = train(task, workers)
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with distributed.LocalCluster(n_workers=2, processes=True, **options) as cluster:
        with open_workers(cluster.scheduler_address) as remote_workers:
            remote = train(task, remote_workers)
        with distributed.Client(cluster) as client:
            done = client.run(lambda dask_worker: dask_worker.state.executed_count)
    assert len(done) == 2
    assert min(done.values()) > 10
    assert (remote.challenger.text, remote.evidence) == (local.challenger.text, local.evidence)


def test_a_scheduler_that_is_not_there_is_named(monkeypatch):
    monkeypatch.setattr(module, "CONNECT_SECONDS", 0.5)
    with pytest.raises(NextopError, match="cannot reach the Dask scheduler at tcp://127"):
        open_workers(f"tcp://127.0.0.1:{free_port()}").__enter__()
