"""The same model on a cluster, whose driver alone writes the store."""

import os

import joblib
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from structures import bridge

from sfem_learn.estimators import ForwardModel, InputSpace
from sfem_learn.problems import reliability_problems
from sfem_learn.runs import RunStore

distributed = pytest.importorskip("distributed", reason="Dask is not installed")


@pytest.mark.filterwarnings("ignore::ResourceWarning")
def test_a_worker_is_killed_midway(tmp_path):
    def solver(x):
        if x[0] == 10 and not (tmp_path / "killed").exists():
            (tmp_path / "killed").write_text(str(os.getpid()))
            os.kill(os.getpid(), 9)
        return x[0] ** 2, os.getpid()

    X, store = np.arange(20.0)[:, None], tmp_path / "runs.sqlite"
    inputs = reliability_problems()["truss23_12cm"].inputs
    rows = InputSpace(inputs).fit().sample(30, random_state=0)
    cluster = distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        processes=True,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        local_directory=tmp_path,
    )
    with cluster, distributed.Client(cluster), joblib.parallel_config(backend="dask"):
        model = ForwardModel(solver, vectorized=False, store=store)
        y, again = model(X), model(X)
        deflections = ForwardModel(bridge(), inputs)(rows)
    assert (tmp_path / "killed").exists()
    assert_array_equal(y[:, 0], X[:, 0] ** 2)
    assert_array_equal(again, y)
    assert os.getpid() not in y[:, 1]
    assert model.n_calls_ == len(RunStore(store).read()[1]) == 20
    assert_array_equal(deflections, ForwardModel(bridge(), inputs)(rows))
