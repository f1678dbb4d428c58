"""A progress bar that appears only once it is due, and keeps moving during a long item."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

# A log file gets a line now and then, where a terminal gets a moving bar.
_LOG_INTERVAL = 10.0
_TERMINAL_INTERVAL = 0.2


@contextmanager
def progress_bar(label: str, total: int, done: Callable[[], int], delay: float) -> Iterator[None]:
    """Show ``done()`` of `total` and a time estimate on standard error, after `delay` seconds."""
    start, ended = time.perf_counter(), threading.Event()
    moving = "ipykernel" in sys.modules or getattr(sys.stderr, "isatty", bool)()

    def line() -> str:
        from tqdm import tqdm

        form = "{l_bar}{bar:20}| {n}/{total}, {elapsed} gone, {remaining} left"
        gone = time.perf_counter() - start
        return str(tqdm.format_meter(done(), total, gone, None, label, not moving, bar_format=form))

    def draw() -> None:
        if delay and ended.wait(delay if moving else _LOG_INTERVAL / 2):
            return
        width = 0
        while True:
            width = max(width, len(text := line()))
            _write(f"\r{text:{width}}" if moving else f"{text}\n")
            if ended.wait(_TERMINAL_INTERVAL if moving else _LOG_INTERVAL):
                break
        _write(f"\r{'':{width}}\r" if moving else f"{line()}\n")

    painter = threading.Thread(target=draw, daemon=True)
    painter.start()
    try:
        yield
    finally:
        ended.set()
        painter.join()


def _write(text: str) -> None:
    if sys.stderr is not None:
        print(text, end="", file=sys.stderr, flush=True)
