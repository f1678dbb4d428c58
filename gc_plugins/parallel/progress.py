"""A progress bar that costs nothing until it is due."""

import sys
import time
from typing import Any

# A log file gets a line now and then, where a terminal gets a moving bar.
_LOG_INTERVAL = 10.0
_TERMINAL_INTERVAL = 0.2


class Progress:
    """Progress through `total` pieces with a time estimate, on standard error after `delay` s."""

    def __init__(self, label: str, total: int, delay: float) -> None:
        self._label, self._total = label, total
        self._start = time.perf_counter()
        self._moving = "ipykernel" in sys.modules or getattr(sys.stderr, "isatty", bool)()
        self._due = self._start + (delay if self._moving or not delay else _LOG_INTERVAL / 2)
        self._bar: Any = None

    def show(self, done: int) -> None:
        """Draw the bar with `done` pieces finished, if it is time to."""
        now = time.perf_counter()
        if now < self._due or sys.stderr is None:
            return
        if self._bar is None:
            from tqdm import tqdm

            # Without tqdm's monitor thread, which would stay on after the run.
            self._bar = type("Bar", (tqdm,), {"monitor_interval": 0})(
                desc=self._label or "Working",
                total=self._total,
                file=sys.stderr,
                leave=not self._moving,
                smoothing=0,
                delay=1e-9,  # not drawn until it holds the true count and time
                bar_format="{l_bar}{bar:20}| {n}/{total}, {elapsed} gone, {remaining} left",
            )
            self._bar.start_t -= now - self._start
        self._bar.n = done
        self._bar.refresh()
        self._due = now + (_TERMINAL_INTERVAL if self._moving else _LOG_INTERVAL)

    def close(self, done: int) -> None:
        """Clear the bar from a terminal, or end its line in a log."""
        if self._bar is not None:
            self._bar.n = done
            self._bar.close()
