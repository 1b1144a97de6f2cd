"""Ensembles and sweeps on threads, processes and a Dask cluster on the loopback interface."""

import os
import signal
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest

import gspt
from gspt.core import progress
from gspt.core.errors import ComputationError, InputError

LINE = gspt.Model({"x": "a - b*x"}, {"a": 1, "b": 1})
GRID = {"tau": [0.4, 0.6, 0.8], "gamma": [1, 2]}
OUTBREAK = partial(gspt.simulate, graph="regular:200:4", times=[1, 2], infected=0.2, runs=5)


@pytest.fixture(scope="module")
def sis():
    return gspt.load("sis-pair")


@pytest.fixture(scope="module")
def serial(sis):
    return gspt.sweep(OUTBREAK, sis, GRID, seed=3, workers=1)


@pytest.fixture(scope="module")
def client():
    distributed = pytest.importorskip("distributed")
    loopback = {"host": "127.0.0.1", "dashboard_address": None, "processes": True}
    loopback["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **loopback) as cluster,
        distributed.Client(cluster, set_as_default=False) as connected,
    ):
        yield connected


def test_a_seed_gives_the_same_runs_on_any_workers(sis, client):
    run = partial(gspt.simulate, sis, "lattice:4", 2, infected=0.5, runs=70, seed=5)
    expected = run(workers=1)
    assert len({row.tobytes() for row in expected.counts["I"]}) > 60
    with ThreadPoolExecutor(3) as pool:
        others = [run(), run(workers=5), run(executor=pool), run(executor=client.scheduler.address)]
    for other in others:
        assert (other.counts["SI"] == expected.counts["SI"]).all()
        assert other.events == expected.events


def test_killing_a_dask_worker_changes_no_result(sis, serial, client, tmp_path):
    outbreak, marker = OUTBREAK, tmp_path / "killed"

    def kills_its_worker_once(model, seed):
        if (
            model.parameters["tau"] == 0.6
            and model.parameters["gamma"] == 1
            and not marker.exists()
        ):
            marker.write_text(str(os.getpid()))
            os.kill(os.getpid(), signal.SIGKILL)
        return outbreak(model, seed=seed)

    workers = set(client.run(os.getpid).values())
    result = gspt.sweep(kills_its_worker_once, sis, GRID, seed=3, executor=client)
    assert int(marker.read_text()) in workers
    assert not result.failures and result.to_dict() == serial.to_dict()


def test_a_point_that_fails_or_crashes_loses_no_other():
    def fragile(model):
        if model.parameters["a"] == 2:
            os._exit(1)
        return 1 / model.parameters["a"]

    result = gspt.sweep(fragile, LINE, {"a": [0, 1, 2, 4, 5]}, workers=2)
    assert result.array() == pytest.approx([np.nan, 1, np.nan, 0.25, 0.2], nan_ok=True)
    assert list(result.failures) == [0, 2] and "a = 0: ZeroDivisionError" in repr(result)
    with pytest.raises(ComputationError, match="Every point"):
        gspt.sweep(fragile, LINE, {"a": [0]}).array()


def test_each_point_has_its_own_seed_whatever_the_grid(sis, serial):
    assert len(set(serial.array("seed").ravel())) == 6
    one = gspt.sweep(OUTBREAK, sis, {"gamma": [2], "tau": [0.8]}, seed=3)
    assert one.values[0].to_dict() == serial.values[-1].to_dict()


def test_an_interrupted_sweep_resumes(sis, serial, tmp_path):
    def interrupt(text, done, total):
        if text == "Sweeping" and done == 4:
            raise KeyboardInterrupt

    run = partial(gspt.sweep, OUTBREAK, sis, GRID, seed=3, workers=1, checkpoint=tmp_path)
    with progress.listening(interrupt), pytest.raises(KeyboardInterrupt):
        run()
    next(tmp_path.iterdir()).write_text('{"format": "gspt-res')
    heard = []
    with progress.listening(lambda text, done, _: text == "Sweeping" and heard.append(done)):
        assert run().to_dict() == serial.to_dict()
    assert heard == [3, 4, 5, 6]


def test_a_checkpoint_is_not_reused_for_another_study(tmp_path):
    def scaled(factor):
        return lambda model: factor * model.parameters["a"] * model.parameters["b"]

    def value(analysis, model=LINE):
        return gspt.sweep(analysis, model, {"a": [2]}, checkpoint=tmp_path).values[0]

    assert [value(scaled(1)), value(scaled(3)), value(scaled(1))] == [2, 6, 2]
    assert value(scaled(1), LINE.with_parameters(b=5)) == 10
    assert [value(lambda _: 7), value(lambda _: 8)] == [7, 8]
    assert len(list(tmp_path.iterdir())) == 5


def test_sweeps_convert_draw_and_save(serial, tmp_path):
    data = serial.to_xarray()
    assert data["mean.I"].dims == ("tau", "gamma", "t")
    assert data["mean.I"].sel(tau=0.6, gamma=2, t=2) == serial.values[3].mean["I"][1]
    assert serial.to_pandas()["events"].tolist() == [value.events for value in serial.values]
    assert serial.plot(y="events").get_ylabel() == r"$\gamma$"
    serial.save(tmp_path / "sweep.json")
    assert gspt.load_result(tmp_path / "sweep.json").to_dict() == serial.to_dict()


@pytest.mark.parametrize(
    ("grid", "message"),
    [({"c": [1]}, "'c'"), ({}, "list of values"), ({"a": 1}, "list"), ({"a": [np.inf]}, "finite")],
)
def test_bad_grids_are_refused(grid, message):
    with pytest.raises(InputError, match=message):
        gspt.sweep(gspt.settle, LINE, grid)
