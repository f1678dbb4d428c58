"""Several methods on the same data, side by side."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from gc_plugins.api import discover
from gc_plugins.data.categories import without_text
from gc_plugins.data.design import Design
from gc_plugins.data.series import Series
from gc_plugins.errors import InputError, collect_warnings, warn
from gc_plugins.evaluation.graphs import between_series
from gc_plugins.evaluation.simulators.simulation import Simulation
from gc_plugins.evaluation.specs import Contender, TimedRun, read_contenders
from gc_plugins.evaluation.truth import Truth, read_truth
from gc_plugins.findings import Findings
from gc_plugins.parallel import Context
from gc_plugins.pipeline.settings import LAG_CHOICE, rereadable
from gc_plugins.plugin import KEYWORDS, Method
from gc_plugins.reading.ingest import READ_OPTIONS, as_series
from gc_plugins.registry import get_method, read_data, suggestion
from gc_plugins.result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

DEFAULT_METHODS = ("gp_search", "kpcr", "pcmci")


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """What `compare` found.

    Attributes
    ----------
    var_names : tuple of str
        The series.
    tau_max : int
        The deepest lag that the methods shared.
    truth : Truth or None
        The true ``graph`` and ``summary``, if they were given.
    """

    _outcomes: Mapping[str, TimedRun]
    var_names: tuple[str, ...]
    tau_max: int
    truth: Truth | None

    @property
    def results(self) -> Mapping[str, Result]:
        """The result of each method that ran."""
        pairs = self._outcomes.items()
        return MappingProxyType({k: o.result for k, o in pairs if o.result is not None})

    @property
    def errors(self) -> Mapping[str, str]:
        """The message of each method that failed."""
        return MappingProxyType({k: o.error for k, o in self._outcomes.items() if o.error})

    @property
    def table(self) -> pd.DataFrame:
        """One row per method: ``links``, ``seconds``, the scores given a truth, and ``error``."""
        scores = self.truth.score_names if self.truth else ()
        rows = [self._row(outcome) for outcome in self._outcomes.values()]
        table = pd.DataFrame(
            rows,
            index=pd.Index(list(self._outcomes), name="method"),
            columns=["links", "seconds", *scores, "error"],
        )
        return table.astype(dict.fromkeys(scores, float))

    @property
    def agreement(self) -> pd.DataFrame:
        """One row per pair of series that any method, or the truth, links; most votes first."""
        found = {label: result.summary for label, result in self.results.items()}
        size = len(self.var_names)
        votes = sum(found.values(), np.zeros((size, size), dtype=int))
        known = {"true": self.truth.summary} if self.truth else {}
        listed = (sum(known.values(), votes) > 0) & between_series(size)
        causes, effects = np.nonzero(listed)
        columns: dict[str, Any] = {
            "cause": [self.var_names[i] for i in causes],
            "effect": [self.var_names[j] for j in effects],
        }
        columns |= {name: a[listed] for name, a in {**found, "votes": votes, **known}.items()}
        table = pd.DataFrame(columns)
        return table.sort_values("votes", ascending=False, kind="stable", ignore_index=True)

    def plot(self, path: str | os.PathLike[str] | None = None) -> "Figure":
        """Draw the graphs side by side with one layout, and save them to `path` if it is given."""
        from gc_plugins.report.plots import plot_comparison

        return plot_comparison(self, path)

    def report(self, path: str | os.PathLike[str]) -> None:
        """Write one self-contained HTML page to `path`."""
        from gc_plugins.report.page import write_comparison

        write_comparison(self, path)

    def __repr__(self) -> str:
        table = self.table.drop(columns="error")
        text = table.round(3).to_string(float_format="{:g}".format, na_rep="-")
        failures = [f"{label} failed: {message}" for label, message in self.errors.items()]
        return "\n".join([f"Comparison at tau_max={self.tau_max}", text, *failures])

    def _row(self, outcome: TimedRun) -> dict[str, Any]:
        row: dict[str, Any] = {"seconds": outcome.seconds, "error": outcome.error}
        if (result := outcome.result) is not None:
            row["links"] = int(result.summary[between_series(len(self.var_names))].sum())
            row |= self.truth.score(result) if self.truth else {}
        return row


def compare(
    data: Any,
    methods: Any = DEFAULT_METHODS,
    *,
    tau_max: Any = "auto",
    truth: Any = None,
    **keywords: Any,
) -> Comparison:
    """Run several methods on the same data, and score them if the true graph is known.

    Parameters
    ----------
    data : object
        Anything that `discover` takes. A `Simulation` brings its own truth.
    methods : list or mapping, default ("gp_search", "kpcr", "pcmci")
        Names or ``(name, options)`` pairs. A mapping is ``{name: options}``, or
        ``{label: name}`` or ``{label: (name, options)}`` to choose the rows' labels.
    tau_max : int, list of int or "auto", default "auto"
        As in `discover`. ``"auto"`` is chosen once, for all methods.
    truth : object, optional
        A CSV file, table or list of ``(cause, effect)`` or ``(cause, effect, lag)``; a tigramite
        graph; an (N, N) array ``[cause, effect]``; a ``GeneralGraph``; a `Result`; or a
        `Simulation`.
    **keywords
        Any of `discover`'s other keywords, for all methods alike.

    Returns
    -------
    Comparison
        A method that fails has its message in its row, and does not stop the rest.

    Raises
    ------
    InputError
        Before any method runs, if the data, the truth, a name or an option cannot be used.

    Examples
    --------
    >>> from gc_plugins import simulate
    >>> run = simulate("stochastic_linear", steps=200)
    >>> compare(run, ["kpcr", "linear_granger"], tau_max=run.tau_max).table["f1"].to_dict()
    {'kpcr': 1.0, 'linear_granger': 1.0}
    """
    contenders = read_contenders(methods)
    _check(contenders, keywords)
    reading = {name: keywords[name] for name in READ_OPTIONS if name in keywords}
    # A one-shot iterator of links would otherwise bind only the first method.
    shared = {name: value for name, value in rereadable(keywords).items() if name not in reading}
    if isinstance(data, Simulation):
        data, truth = data.series, data if truth is None else truth
    with collect_warnings() as doubts:
        series = as_series(data, read_data, **reading)
        for method in (get_method(contender.method) for contender in contenders):
            if not method.takes_categories:  # all methods must see the same series
                series = without_text(series, method.name)
    known = None if truth is None else read_truth(truth, series.names)

    rehearsal = _rehearse(series, contenders, {**shared, "tau_max": tau_max})
    shared = {name: value for name, value in shared.items() if name not in LAG_CHOICE}
    shared["tau_max"] = rehearsal.options["tau_max"]
    if rehearsal.warnings:
        # The doubts that vanish once the lag is fixed are about its choice, which no method sees.
        others = _rehearse(series, contenders, shared).warnings
        doubts += [doubt for doubt in rehearsal.warnings if doubt not in others]
    outcomes = {c.label: _annotate(c.run(series, **shared), rehearsal, doubts) for c in contenders}
    comparison = Comparison(outcomes, series.names, rehearsal.tau_max, known)
    for doubt in _doubts(comparison):
        warn(doubt)
    return comparison


def _check(contenders: Sequence[Contender], keywords: Mapping[str, Any]) -> None:
    for name in keywords:
        if name not in KEYWORDS:
            raise InputError(
                f"compare has no keyword {name!r}.{suggestion(name, KEYWORDS)} A method's own "
                f"option goes with it, as in methods=[('kpcr', {{{name!r}: ...}})]. "
                f"The keywords are truth, {', '.join(KEYWORDS)}."
            )
    for contender in contenders:
        if contender.label in ("cause", "effect", "votes", "true"):
            raise InputError(
                f"{contender.label!r} names a column of the tables. Use another label."
            )


def _rehearse(series: Series, contenders: Sequence[Contender], shared: Mapping[str, Any]) -> Result:
    """Run `discover` with a method that does nothing, to check shared settings and fix the lag."""
    methods = [get_method(contender.method) for contender in contenders]
    criteria = {method.lag_criterion for method in methods}
    idle = Method(
        "compare",
        "",
        _find_nothing,
        lag0=True,
        lag_criterion=criteria.pop() if len(criteria) == 1 else "loo",
        min_rows=min(method.min_rows for method in methods),
        takes_gaps=any(method.takes_gaps for method in methods),
        takes_categories=True,
    )
    keywords = {name: value for name, value in shared.items() if name != "stability"}
    with collect_warnings():
        return discover(series, idle, **keywords)


def _find_nothing(design: Design, context: Context) -> Findings:
    return Findings(np.zeros_like(design.allowed), np.zeros(design.allowed.shape))


def _annotate(outcome: TimedRun, rehearsal: Result, doubts: Sequence[str]) -> TimedRun:
    """Give a result what was learnt once for all: the doubts on reading, and the lag choice."""
    if (result := outcome.result) is None:
        return outcome
    choice = {k: v for k, v in rehearsal.diagnostics.items() if k == "lag_selection"}
    return outcome._replace(
        result=replace(
            result,
            warnings=tuple(dict.fromkeys([*doubts, *result.warnings])),
            diagnostics={**choice, **result.diagnostics},
        )
    )


def _doubts(comparison: Comparison) -> list[str]:
    """List each doubt once, naming the methods unless it concerns them all."""
    sources: dict[str, list[str]] = {}
    for label, result in comparison.results.items():
        for doubt in result.warnings:
            sources.setdefault(doubt, []).append(label)
    return [
        doubt if len(labels) == len(comparison.results) else f"{', '.join(labels)}: {doubt}"
        for doubt, labels in sources.items()
    ]
