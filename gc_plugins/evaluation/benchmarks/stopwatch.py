"""Timing `discover` in another process, which can be stopped and has a peak memory of its own."""

import os
import pickle
import re
import signal
import subprocess
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import IO, Any, NamedTuple, cast

import cloudpickle

from gc_plugins import __version__
from gc_plugins.errors import InputError
from gc_plugins.evaluation.metrics import summary_f1
from gc_plugins.evaluation.simulators.catalogue import simulate
from gc_plugins.evaluation.specs import Contender
from gc_plugins.parallel import stop_workers


class Timing(NamedTuple):
    """One timed run. If it was `stopped`, `seconds` is a lower bound; if it failed, NaN."""

    seconds: float
    stopped: bool = False
    error: str = ""
    tau_max: int | None = None
    f1: float | None = None
    peak_mb: float | None = None


class Stopwatch:
    """Runs one method at a time, in a process that is kept until it is stopped or closed.

    `python` is the interpreter of another environment, whose own gc-plugins is then timed. Its
    `serve` gets our jobs, so what passes between the two must stay readable across versions.
    """

    def __init__(self, python: str | None = None) -> None:
        # The flags keep the current folder and PYTHONPATH from lending it our version.
        self._python = [sys.executable] if python is None else [python, "-P", "-E"]
        self.version = __version__ if python is None else _version_of(self._python)
        self._process: subprocess.Popen[bytes] | None = None

    def time(
        self, contender: Contender, data: Any, truth: Any, limit: float | None, **keywords: Any
    ) -> Timing:
        """Time a run without its imports, for at most `limit` seconds, and score it on `truth`."""
        if self._process is None:
            command = [*self._python, "-c", f"from {__name__} import serve; serve()"]
            self._process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        jobs, answers = cast(tuple[IO[bytes], ...], (self._process.stdin, self._process.stdout))
        alarm = threading.Timer(limit or threading.TIMEOUT_MAX, self._process.kill)
        start = None
        try:
            _send((contender, data, truth, keywords), jobs)
            pickle.load(answers)  # the imports are done
            start = time.perf_counter()
            alarm.start()
            return cast(Timing, pickle.load(answers))
        except (EOFError, OSError, pickle.UnpicklingError):
            stopped = limit and start and time.perf_counter() - start >= limit
            self.close()
            died = Timing(float("nan"), error="Its process died, perhaps for want of memory.")
            return Timing(limit, stopped=True) if limit and stopped else died
        finally:
            alarm.cancel()

    def close(self) -> None:
        """End the process. The next run has a fresh one."""
        if self._process is not None:
            with suppress(OSError), self._process as process:
                # An idle one ends when we hang up, and removes its workers' temporary folders.
                with suppress(subprocess.TimeoutExpired):
                    process.communicate(timeout=2)
                process.kill()
            self._process = None


def _version_of(python: list[str]) -> str:
    """Return the version of gc-plugins that an interpreter has, if that one can be timed."""
    script = f"from {__name__} import serve; from gc_plugins import __version__ as v; print(v)"
    try:
        return subprocess.run(
            [*python, "-c", script], check=True, capture_output=True, text=True
        ).stdout.strip()
    except (OSError, subprocess.CalledProcessError):
        raise InputError(
            f"{python[0]} is not a Python with gc-plugins 0.2 or later. Install that version in "
            "another environment, and give the path of its python as the baseline."
        ) from None


def serve() -> None:
    """Answer a `Stopwatch` on the standard streams, until it hangs up."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what a method prints must not be taken for an answer
    warm = set()
    with suppress(EOFError, BrokenPipeError):
        while True:
            contender, data, truth, keywords = pickle.load(sys.stdin.buffer)
            if (kind := repr(contender)) not in warm:
                warm.add(kind)
                contender.run(simulate("logistic_1way", steps=60).data, tau_max=1, progress=False)
            _send(None, answers)
            runs = [contender.run(data, progress=False, **keywords)]
            while len(runs) < 3 and runs[0].seconds < 0.5:  # a quick run is the best of three
                stop_workers()
                runs.append(contender.run(data, progress=False, **keywords))
            stop_workers()
            timing = Timing(float("nan"), error=runs[0].error)
            if (result := runs[0].result) is not None:
                f1 = None if truth is None else summary_f1(result.graph, truth)
                seconds = min(run.seconds for run in runs)
                timing = Timing(seconds, False, "", result.tau_max, f1, _peak_bytes() / 1e6)
            _send(timing, answers)


def _send(value: object, stream: IO[bytes]) -> None:
    cloudpickle.dump(value, stream, protocol=5)
    stream.flush()


def _peak_bytes() -> float:
    """Return the most memory that this process has held, its libraries included."""
    if sys.platform == "linux":  # where getrusage would count the parent's peak too
        return 1024.0 * int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0])
    if sys.platform == "win32":
        import psutil

        return float(psutil.Process().memory_info().peak_wset)
    import resource

    return float(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
