"""A progress bar that appears only once it is due, and keeps moving during a long item."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

# A log file gets the bar now and then, where a terminal gets a moving one.
_LOG_INTERVAL = 10.0
_TERMINAL_INTERVAL = 0.2
_FORMAT = "{l_bar}{bar:20}| {n}/{total}, {elapsed} gone, {remaining} left"


@contextmanager
def progress_bar(label: str, total: int, done: Callable[[], int], delay: float) -> Iterator[None]:
    """Show ``done()`` of `total` and a time estimate on standard error, after `delay` seconds."""
    start = time.time()
    ended = threading.Event()
    moving = "ipykernel" in sys.modules or getattr(sys.stderr, "isatty", bool)()

    def draw() -> None:
        if sys.stderr is None or (delay and ended.wait(delay if moving else _LOG_INTERVAL / 2)):
            return
        style = {"bar_format": _FORMAT, "ascii": not moving, "leave": not moving}
        with _bar_class()(desc=label, total=total, smoothing=0, **style) as bar:
            bar.start_t = start  # the work began before the bar was due
            while not ended.is_set():
                bar.n = done()
                bar.refresh()
                ended.wait(_TERMINAL_INTERVAL if moving else _LOG_INTERVAL)
            bar.n = done()

    painter = threading.Thread(target=draw, daemon=True)
    painter.start()
    try:
        yield
    finally:
        ended.set()
        painter.join()


@cache
def _bar_class() -> Any:
    """Return tqdm, without the watching thread and the lock between processes that it sets up."""
    from tqdm import tqdm

    bar: Any = type("Bar", (tqdm,), {"monitor_interval": 0})
    bar.set_lock(threading.RLock())
    return bar
