"""Sharing work between processes changes nothing but the time."""

import os
import signal
import subprocess
import sys
import textwrap
import threading
import time
import warnings
from functools import partial

import joblib
import numpy as np
import psutil
import pytest
import threadpoolctl

import gc_plugins
from gc_plugins import Context, DiscoveryWarning, InputError
from gc_plugins.errors import collect_warnings
from gc_plugins.parallel import one_thread, progress, stop_workers


@pytest.fixture(scope="module", autouse=True)
def no_workers_left():
    stop_workers()
    yield
    stop_workers()


@pytest.fixture
def with_a_worker(tmp_path):
    """Wrap a function so that this process waits until a worker has taken an item."""
    parent, flag = os.getpid(), tmp_path / "worker"

    def wrapped(function, item):
        if os.getpid() != parent:
            flag.touch()
        deadline = time.monotonic() + 60
        while not flag.exists():
            assert time.monotonic() < deadline, "no worker came"
            time.sleep(0.01)
        return function(item)

    return lambda function: partial(wrapped, function)


def test_short_work_starts_no_process():
    before = set(psutil.Process().children())
    assert Context().map(lambda _: os.getpid(), range(50)) == [os.getpid()] * 50
    assert set(psutil.Process().children()) <= before


def test_no_items():
    assert Context(2, progress=True).map(abs, []) == []


@pytest.mark.parametrize("n_jobs", [None, 2])
def test_results_and_warnings_keep_their_order(n_jobs, with_a_worker):
    if n_jobs is None and joblib.cpu_count() == 1:
        pytest.skip("one core")

    def square(item):
        gc_plugins.warn(f"doubt {item // 2}")
        return item**2, os.getpid()

    with collect_warnings() as doubts:
        results = Context(n_jobs, progress=False).map(with_a_worker(square), range(40))
    squares, processes = zip(*results, strict=True)
    assert squares == tuple(item**2 for item in range(40))
    assert len(set(processes)) >= 2
    assert doubts == [f"doubt {k}" for k in range(20)]


def test_stream_delivers_while_this_process_is_busy(tmp_path):
    received, flag = [], tmp_path / "received"

    def work(item):
        deadline = time.monotonic() + 60
        while item == "a" and not flag.exists() and time.monotonic() < deadline:
            time.sleep(0.01)
        return item.upper()

    def receive(position, result):
        received.append((position, result))
        flag.touch()

    Context(2, progress=False).stream(work, "ab", receive)
    assert received == [(1, "B"), (0, "A")]


def test_maps_inside_a_piece_are_serial(with_a_worker):
    def inner(_):
        return {os.getpid(), *Context(2).map(lambda _: time.sleep(0.02) or os.getpid(), range(4))}

    found = Context(2, progress=False).map(with_a_worker(inner), range(3))
    assert [len(processes) for processes in found] == [1, 1, 1]


def test_an_error_in_a_worker_is_raised_as_itself(with_a_worker):
    def fail(item):
        if item == 1:
            raise InputError("item 1 is bad")

    with pytest.raises(InputError, match="item 1 is bad"):
        Context(2, progress=False).map(with_a_worker(fail), range(2))


def test_a_worker_that_dies_costs_only_time(with_a_worker):
    parent = os.getpid()

    def die(item):
        return item if os.getpid() == parent else os._exit(1)

    with pytest.warns(DiscoveryWarning, match="A worker failed") as caught:
        results = Context(2, progress=False).map(with_a_worker(die), range(6))
    assert results == list(range(6))
    assert len(caught) == 1


def test_one_thread_in_every_piece_and_the_old_count_after():
    def counts(_=None):
        return {library["num_threads"] for library in threadpoolctl.threadpool_info()}

    with one_thread():  # loads every BLAS
        pass
    with threadpoolctl.threadpool_limits(2):
        before = counts()
        assert Context(1).map(counts, range(2)) == [{1}, {1}]
        assert counts() == before != {1}


def test_an_active_joblib_backend_gets_the_work():
    with joblib.parallel_config(backend="threading", n_jobs=2):
        threads = Context().map(lambda _: threading.get_ident(), range(4))
        serial = Context(1).map(lambda _: threading.get_ident(), range(4))
    assert threading.get_ident() not in threads
    assert set(serial) == {threading.get_ident()}


@pytest.mark.parametrize(("asked", "shown"), [(True, True), (None, False), (False, False)])
def test_short_work_shows_progress_only_if_asked(asked, shown, capsys):
    Context(1, progress=asked).map(abs, range(3), label="Targets")
    out, err = capsys.readouterr()
    assert out == ""
    assert ("Targets" in err and "3/3" in err) if shown else err == ""


def test_long_work_shows_progress_with_an_estimate(capsys, monkeypatch):
    monkeypatch.setattr(progress, "_LOG_INTERVAL", 0.02)
    Context(1).map(time.sleep, [0.1] * 4)
    assert "/4, 00:0" in (err := capsys.readouterr().err)
    assert "gone, 00:0" in err


@pytest.mark.parametrize(
    "setting",
    [{"n_jobs": 0}, {"n_jobs": 1.5}, {"n_jobs": True}, {"random_state": -1}, {"progress": "no"}],
)
def test_bad_settings_are_named(setting):
    with pytest.raises(InputError, match=next(iter(setting))):
        Context(**setting)


def test_discover_gives_the_same_result_in_workers():
    data = gc_plugins.simulate("mediator", steps=80).data
    run = partial(gc_plugins.discover, data, "kpcr", tau_max=2)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DiscoveryWarning)
        with joblib.parallel_config(backend="loky", n_jobs=2):
            shared = run()
        assert shared == run(n_jobs=1)
    assert np.any(shared.graph == "-->")


@pytest.mark.skipif(sys.platform != "linux", reason="copies are made on Linux alone")
def test_copies_of_the_process_share_the_work_and_are_gone_afterwards():
    script = """
        import os, sys, threading, time, psutil, gc_plugins
        from gc_plugins.discoverers.search import gp_search
        from gc_plugins.parallel.context import running
        context = gc_plugins.Context(3, progress=False)
        with running(context, gp_search.run, 8):
            found = context.map(lambda _: time.sleep(0.2) or os.getpid(), range(6))
        assert len(set(found)) == 3 and "joblib" not in sys.modules
        assert not psutil.Process().children() and threading.active_count() == 1
        data = gc_plugins.simulate("five_nonlinear", steps=120).data
        serial, shared = (gc_plugins.discover(data, tau_max=2, n_jobs=n) for n in (1, 2))
        assert serial == shared
    """
    subprocess.run([sys.executable, "-c", textwrap.dedent(script)], check=True, timeout=120)


@pytest.mark.skipif(sys.platform == "win32", reason="needs process groups")
@pytest.mark.parametrize("ending", ["ctrl-c", "kill"])
@pytest.mark.parametrize("method", ["work", "kpcr.run"])  # a fresh worker, and a copy
def test_no_process_outlives_an_ended_run(ending, method):
    script = f"""
        import os, sys, time, gc_plugins
        from gc_plugins.discoverers.ftests import kpcr
        from gc_plugins.parallel.context import running
        def work(item):
            os.write(1, b"working\\n")
            for _ in range(2000):  # one long sleep would miss a signal that comes as it begins
                time.sleep(0.05)
        try:
            context = gc_plugins.Context(2, progress=False)
            with running(context, {method}, 4):
                context.map(work, range(4))
        except KeyboardInterrupt:
            sys.exit(130)
    """
    with subprocess.Popen(
        [sys.executable, "-c", textwrap.dedent(script)],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            assert [process.stdout.readline() for _ in range(2)] == [b"working\n"] * 2
            if ending == "ctrl-c":
                os.killpg(process.pid, signal.SIGINT)
            else:
                process.kill()
            # Workers hold these pipes too, so they close only when every process has gone.
            _, err = process.communicate(timeout=30)
        except BaseException:
            os.killpg(process.pid, signal.SIGKILL)
            raise
    if ending == "ctrl-c":
        assert (process.returncode, err) == (130, b"")
