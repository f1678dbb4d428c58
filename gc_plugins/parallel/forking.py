"""Workers that are copies of this process. They are up in milliseconds, but not always safe."""

import gc
import os
import pickle
import signal
import sys
import threading
import warnings
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from multiprocessing.connection import Connection, Pipe
from typing import Any, NoReturn

# Up here, since an import after the fork would make every process look for BLAS libraries again.
import cloudpickle

from gc_plugins.parallel.workers import Worker, failed, interrupts_held, leave_with


def can_fork(function: Callable[..., Any]) -> bool:
    """Tell whether copies of this process can safely run the method `function`.

    A copy has none of the other threads, and would wait for ever on a lock that one held. Our own
    methods use only numpy and scipy, which allow for that; what others use is unknown.
    """
    ours = getattr(function, "__module__", "").startswith("gc_plugins.discoverers.")
    return ours and sys.platform == "linux" and threading.active_count() == 1


class ForkedWorker(Worker):
    """A copy of this process. It pins memory and open files, so it must not outlast its run."""

    def __init__(self) -> None:
        self._pipe, theirs = Pipe()
        parent = os.getpid()
        with interrupts_held(), warnings.catch_warnings():
            warnings.simplefilter("ignore", DeprecationWarning)  # Python counts BLAS's idle threads
            self._pid = os.fork()
            if self._pid == 0:
                _serve(theirs, parent)
        theirs.close()
        # Their threads start with the first call, after any other copies have been made.
        self._sender, self._receiver = ThreadPoolExecutor(1), ThreadPoolExecutor(1)
        self.ready = Future()
        self.ready.set_result(None)

    def submit(self, function: Callable[..., Any], *arguments: Any) -> "Future[Any]":
        """Queue a call. Any failure, that of a dead process too, is found on the future."""
        try:
            self._sender.submit(self._pipe.send_bytes, cloudpickle.dumps((function, arguments)))
        except Exception as error:
            return failed(error)
        return self._receiver.submit(self._pipe.recv)

    def stop(self) -> None:
        """End the process at once, unless that has been done."""
        if pid := self._pid:
            self._pid = 0
            with suppress(ProcessLookupError, ChildProcessError):
                os.kill(pid, signal.SIGKILL)
                os.waitpid(pid, 0)
            self._sender.shutdown()
            self._receiver.shutdown()
            self._pipe.close()


def _serve(pipe: "Connection[Any, Any]", parent: int) -> NoReturn:
    """Answer calls. An error ends the process, and the parent then meets it for itself."""
    try:
        gc.freeze()  # the parent's objects are not ours to finalise
        leave_with(parent)
        while True:
            function, arguments = pickle.loads(pipe.recv_bytes())
            pipe.send_bytes(cloudpickle.dumps(function(*arguments)))
    finally:
        os._exit(1)
