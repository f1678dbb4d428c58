"""Names with options, as `compare` and `benchmark` take them, and one timed run of a method."""

import builtins
import threading
import time
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from gc_plugins.api import discover
from gc_plugins.errors import InputError, collect_warnings
from gc_plugins.evaluation.benchmarks.sources import source_digest
from gc_plugins.plugin import KEYWORDS, Method
from gc_plugins.reading.ingest import READ_OPTIONS
from gc_plugins.registry import get_method
from gc_plugins.result import Result


class TimedRun(NamedTuple):
    """A run's result, or why there is none."""

    result: Result | None
    seconds: float
    error: str


@dataclass(frozen=True)
class Contender:
    """A method with its options, under the label that tables show."""

    label: str
    method: str | Method
    options: Mapping[str, Any] = field(default_factory=dict)

    def check(self) -> None:
        """Refuse an unknown method, a bad option or a missing package."""
        if misplaced := [name for name in self.options if name in READ_OPTIONS]:
            raise InputError(
                f"{misplaced[0]} cannot differ between methods, for the data is read once."
            )
        get_method(self.method).resolve_options(self._own_options())

    def settings(self, *, automatic_lag: bool = True) -> dict[str, Any]:
        """Return the name, every option with its defaults, and a digest of the code.

        Another library's method, given its lag, keeps its digest while our engine changes.
        """
        # Reading saved figures must not need the packages that made them.
        method = replace(get_method(self.method), check=None)
        automatic_lag = self.options.get("tau_max", "auto" if automatic_lag else 1) == "auto"
        engine = automatic_lag or method.sized or bool(self.options.get("adjust"))
        return {
            "name": method.name,
            "options": {**self.options, **method.resolve_options(self._own_options())},
            "source": source_digest(method.run, with_pipeline=True, with_engine=engine),
        }

    def lag0_form(self) -> "Contender":
        """Return the sister method with lag 0, if there is one, with the options it shares."""
        method = get_method(self.method)
        if method.lag0_form is None:
            return self
        valid = {*KEYWORDS, *(option.name for option in get_method(method.lag0_form).options)}
        options = {k: v for k, v in self.options.items() if k in valid and k != "tau_min"}
        return Contender(self.label, method.lag0_form, options)

    def run(self, data: Any, **shared: Any) -> TimedRun:
        """Run the method. Its doubts stay on the result, and a failure is returned."""
        start = time.perf_counter()
        result = None
        message = ""
        imports: list[float] = []
        try:
            with collect_warnings(), _timing_imports(imports):
                result = discover(data, self.method, **{**shared, **self.options})
        except InputError as error:
            message = str(error) or "InputError"
        except Exception as error:
            message = f"{type(error).__name__}: {error}"
        return TimedRun(result, time.perf_counter() - start - sum(imports), message)

    def _own_options(self) -> dict[str, Any]:
        shared = set(KEYWORDS) - {option.name for option in get_method(self.method).options}
        return {name: value for name, value in self.options.items() if name not in shared}


@contextmanager
def _timing_imports(seconds: list[float]) -> Iterator[None]:
    """Note the time that each outermost import statement takes.

    Methods import their libraries on first use, which can take longer than their work. A run to
    warm them up would cost time, and would call a plugin on data that nobody gave it.
    """
    plain = builtins.__import__
    outermost = threading.Lock()

    def timed(*args: Any, **keywords: Any) -> Any:
        if not outermost.acquire(blocking=False):
            return plain(*args, **keywords)
        start = time.perf_counter()
        try:
            return plain(*args, **keywords)
        finally:
            seconds.append(time.perf_counter() - start)
            outermost.release()

    builtins.__import__ = timed
    try:
        yield
    finally:
        builtins.__import__ = plain


def read_contenders(methods: Any) -> list[Contender]:
    """Check a list of names and ``(name, options)``, or a mapping from labels."""
    if isinstance(methods, Mapping):
        contenders = [_labelled(str(label), value) for label, value in methods.items()]
    else:
        specs = read_specs(methods, "method")
        names = [get_method(method).name for method, _ in specs]
        contenders = [
            Contender(label_of(name, options) if names.count(name) > 1 else name, method, options)
            for name, (method, options) in zip(names, specs, strict=True)
        ]
    if not contenders:
        raise InputError("Name at least one method.")
    refuse_repeats(contender.label for contender in contenders)
    for contender in contenders:
        contender.check()
    return contenders


def read_specs(specs: Any, kind: str) -> list[tuple[Any, dict[str, Any]]]:
    """Turn a name, a ``(name, options)`` or a list of these into a list of pairs."""
    single = isinstance(specs, str) or not isinstance(specs, Iterable) or _is_pair(specs)
    return [_spec(spec, kind) for spec in ([specs] if single else specs)]


def label_of(name: str, options: Mapping[str, Any]) -> str:
    """Write a name and its options as the command line takes them."""
    plain = (str, int, float, type(None), list, tuple)
    texts = [f"{k}={v if isinstance(v, plain) else type(v).__name__}" for k, v in options.items()]
    return f"{name}:{','.join(texts)}" if texts else name


def refuse_repeats(labels: Iterable[str]) -> None:
    """Refuse two rows or columns with one label."""
    for label, count in Counter(labels).items():
        if count > 1:
            raise InputError(f"{label} is listed {count} times. List it once, or vary its options.")


def _is_pair(spec: Any) -> bool:
    return isinstance(spec, tuple | list) and len(spec) == 2 and isinstance(spec[1], Mapping)


def _spec(spec: Any, kind: str) -> tuple[Any, dict[str, Any]]:
    if isinstance(spec, str | Method):
        return spec, {}
    if _is_pair(spec):
        return spec[0], dict(spec[1])
    raise InputError(f"Give each {kind} as its name or as (name, options); got {spec!r}.")


def _labelled(label: str, value: Any) -> Contender:
    if value is None or isinstance(value, Mapping):
        return Contender(label, label, dict(value or {}))
    return Contender(label, *_spec(value, "method"))
