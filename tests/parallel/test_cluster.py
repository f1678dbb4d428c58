"""Runs on a real Dask cluster on the loopback interface."""

import json
import os
import socket
from pathlib import Path

import joblib
import pytest
from click.testing import CliRunner
from distributed import LocalCluster

import gc_plugins
from gc_plugins import Context, InputError, registry
from gc_plugins.cli import main
from gc_plugins.parallel import backends, cluster

EXAMPLE = str(Path(__file__).parents[2] / "docs/example.csv")


@pytest.fixture(scope="module")
def workers(example_plugin):
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(example_plugin)  # workers start with this process's path
        registry.plugin_manager.cache_clear()
        registry.installed_methods.cache_clear()
        with LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
            silence_logs=50,
        ) as local:
            yield local
    registry.plugin_manager.cache_clear()
    registry.installed_methods.cache_clear()


def tasks_done(workers):
    return sum(prefix.state_counts["memory"] for prefix in workers.scheduler.task_prefixes.values())


@pytest.mark.parametrize(
    "words", ["-m kpcr", "-m lagged_correlation", "-m linear_granger --stability 4"]
)
def test_the_cluster_gives_the_serial_result(workers, words):
    def run(*more):
        command = ["discover", EXAMPLE, "--tau-max", "1", "--format", "json", *words.split(), *more]
        done = CliRunner().invoke(main, command)
        assert done.exit_code == 0, done.output
        return done.stdout

    before = tasks_done(workers)
    assert run("--scheduler", workers.scheduler_address) == run("--n-jobs", "1")
    assert tasks_done(workers) > before


def test_a_benchmark_on_the_cluster_equals_the_serial_one(workers, tmp_path):
    def run(folder, *more):
        words = "benchmark -s mediator,fan_in -m lagged_correlation --seeds 2 --steps 60"
        command = [*words.split(), "--format", "json", "--folder", str(tmp_path / folder), *more]
        done = CliRunner().invoke(main, command)
        assert done.exit_code == 0, done.output
        return json.loads(done.stdout, object_hook=lambda cell: cell | {"seconds": None})

    before = tasks_done(workers)
    assert run("far", "--scheduler", workers.scheduler_address) == run("near", "-j", "1")
    assert tasks_done(workers) >= before + 4


def test_work_inside_a_worker_stays_there(workers):
    def inner(_):
        gc_plugins.warn("From afar.")
        return {os.getpid(), *Context(2).map(lambda _: os.getpid(), range(3))}

    with cluster(workers.scheduler_address), pytest.warns(UserWarning, match="From afar"):
        found = Context().map(inner, range(4))
    assert all(len(processes) == 1 and os.getpid() not in processes for processes in found)


@pytest.mark.filterwarnings("error::gc_plugins.DiscoveryWarning")
def test_a_worker_killed_mid_run_costs_only_time(workers, tmp_path):
    flag, parent = tmp_path / "died", os.getpid()

    def square(item):
        if item == 3 and not flag.exists() and os.getpid() != parent:
            flag.touch()
            os._exit(1)
        return item**2

    with workers.get_client(), joblib.parallel_config(backend="dask"):
        assert Context(progress=False).map(square, range(8)) == [k**2 for k in range(8)]
    assert flag.exists()


def test_an_unreachable_scheduler_is_bad_input(monkeypatch):
    monkeypatch.setattr(backends, "_CONNECT_SECONDS", 0.3)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))  # ours, and not listening
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        with pytest.raises(InputError, match="Cannot reach a Dask scheduler"), cluster(address):
            pass
