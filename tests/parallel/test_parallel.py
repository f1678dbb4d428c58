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
from joblib.externals.loky import get_reusable_executor

import gc_plugins
from gc_plugins import Context, DiscoveryWarning, InputError
from gc_plugins.errors import collect_warnings
from gc_plugins.parallel import context, in_worker, one_thread, progress, stop_workers


@pytest.fixture(scope="module", autouse=True)
def no_workers_left():
    stop_workers()
    yield
    stop_workers()


def run_script(script):
    command = [sys.executable, "-c", textwrap.dedent(script)]
    return subprocess.run(command, capture_output=True, text=True, timeout=120)


def test_short_work_starts_no_process():
    before = set(psutil.Process().children())
    assert Context().map(lambda _: os.getpid(), range(50)) == [os.getpid()] * 50
    assert set(psutil.Process().children()) <= before


def test_no_items():
    assert Context(2, progress=True).map(abs, []) == []


@pytest.mark.parametrize(
    ("seconds", "moves"),
    [
        ([0.1] * 25, False),  # too little is left once the run is long
        ([0.9] + [0.01] * 200, False),  # the first item went on imports
        ([0.5] * 40, True),
        ([10] * 3, True),
        ([10] * 2, False),  # one item cannot be shared
    ],
)
def test_by_default_workers_are_called_only_if_they_save_time(seconds, moves, monkeypatch):
    clock, sent = [0.0], []

    def spend(item):
        clock[0] += item

    def distribute(function, parcels, jobs, local):
        sent.extend(parcels)
        yield from ()

    monkeypatch.setattr(context, "_cores", lambda: 2)
    monkeypatch.setattr(context, "workers_started", lambda: False)
    monkeypatch.setattr(context, "distribute", distribute)
    run = Context(progress=False)
    monkeypatch.setattr(time, "perf_counter", lambda: run._start + clock[0])
    assert len(run.map(spend, seconds)) == len(seconds)
    assert bool(sent) == moves


def test_results_and_warnings_keep_their_order():
    def square(item):
        gc_plugins.warn(f"doubt {item // 2}")
        return item**2, in_worker()

    with collect_warnings() as doubts:
        results = Context(2, progress=False).map(square, range(200))
    assert results == [(item**2, True) for item in range(200)]
    assert doubts == [f"doubt {k}" for k in range(100)]


def test_what_the_items_share_is_pickled_once_and_stays_unchanged():
    pickled = []

    class Counted:
        def __reduce__(self):
            pickled.append(1)
            return dict, ()

    def column(shared, _, item):
        total = shared[:, item].sum()
        shared[:, item] = 0
        return total, type(shared), shared.flags.f_contiguous

    gram = np.asfortranarray(np.random.default_rng(0).normal(size=(600, 600)))
    found = Context(2, progress=False).map(partial(column, gram, Counted()), range(8))
    assert found == [(gram[:, item].sum(), np.ndarray, True) for item in range(8)]
    assert pickled == [1] and gram.all()


def test_stream_delivers_while_other_items_are_running(tmp_path):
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


def test_maps_inside_a_piece_are_serial():
    def inner(_):
        return {os.getpid(), *Context(2).map(lambda _: os.getpid(), range(4))}

    found = Context(2, progress=False).map(inner, range(3))
    assert [len(processes) for processes in found] == [1, 1, 1]


@pytest.mark.filterwarnings("error")
def test_errors_are_raised_as_themselves():
    def fail(item, *_):
        if item == 1:
            raise InputError("item 1 is bad")

    with pytest.raises(InputError, match="item 1 is bad"):
        Context(2, progress=False).map(fail, range(2))
    with pytest.raises(InputError, match="item 1 is bad"):
        Context(2, progress=False).stream(abs, range(50), fail)


def test_a_worker_that_dies_costs_only_time():
    def die(item):
        return os._exit(1) if item == 3 and in_worker() else item

    with pytest.warns(DiscoveryWarning, match="A worker failed") as caught:
        results = Context(2, progress=False).map(die, range(6))
    assert results == list(range(6))
    assert len(caught) == 1


def test_a_worker_whose_memory_grows_is_replaced_in_silence():
    done = run_script("""
        import os, sys, time, warnings, numpy
        from gc_plugins import Context
        def grow(item):
            sys.calls = getattr(sys, "calls", 0) + 1
            if sys.calls == 2:
                sys.kept = numpy.ones(40_000_000)
                time.sleep(1.1)  # loky looks once a second
            return os.getpid()
        warnings.simplefilter("error", UserWarning)
        assert len(set(Context(2, progress=False).map(grow, range(6)))) > 2
    """)
    assert (done.returncode, done.stderr) == (0, "")


def test_a_function_that_cannot_be_sent_runs_here():
    lock = threading.Lock()
    with pytest.warns(DiscoveryWarning, match="cannot pickle"):
        assert Context(2, progress=False).map(lambda _: lock.locked(), "ab") == [False, False]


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
        shared = run(n_jobs=2)
        assert shared == run(n_jobs=1)
    assert np.any(shared.graph == "-->")


def test_stop_workers_leaves_the_users_joblib_pool_alone():
    Context(2, progress=False).map(abs, range(4))
    with joblib.Parallel(2) as pool:
        (worker,) = pool([joblib.delayed(os.getpid)()])
        stop_workers()
        assert psutil.pid_exists(worker)
        assert pool(joblib.delayed(abs)(-k) for k in range(3)) == [0, 1, 2]
    get_reusable_executor(reuse=True).shutdown()


@pytest.mark.skipif(sys.platform != "linux", reason="forks")
def test_a_users_own_pool_works_and_closes_quietly_after_ours():
    done = run_script("""
        import multiprocessing, psutil
        from concurrent.futures import ProcessPoolExecutor
        from gc_plugins.parallel import Context, stop_workers
        def task(_):
            return Context(16, progress=False).map(abs, [-1, -2]), len(psutil.Process().children())
        assert 2 <= task(0)[1] <= 4  # a worker for each item, and joblib's resource trackers
        with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
            assert list(pool.map(task, "a")) == [([1, 2], 0)]
        stop_workers()
        left = [" ".join(child.cmdline()) for child in psutil.Process().children()]
        assert all("resource_tracker" in command for command in left), left
    """)
    assert (done.returncode, done.stderr) == (0, "")


@pytest.mark.skipif(sys.platform == "win32", reason="needs process groups")
@pytest.mark.parametrize("ending", ["ctrl-c", "kill"])
def test_no_process_outlives_an_ended_run(ending):
    script = """
        import os, sys, time, gc_plugins
        def work(item):
            os.write(1, b"working\\n")
            for _ in range(2000):  # one long sleep would miss a signal that comes as it begins
                time.sleep(0.05)
        try:
            gc_plugins.Context(2, progress=False).map(work, range(4))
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
