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
from gc_plugins.data.statements import read_targets
from gc_plugins.effects.record import Record, first_rows
from gc_plugins.effects.skill import Skill, held_out_rows, skills
from gc_plugins.errors import InputError, collect_warnings, warn
from gc_plugins.evaluation.graphs import between_series
from gc_plugins.evaluation.simulators.simulation import Simulation
from gc_plugins.evaluation.specs import Contender, TimedRun, read_contenders
from gc_plugins.evaluation.truth import Truth, read_truth
from gc_plugins.findings import Findings
from gc_plugins.parallel import Context, one_thread
from gc_plugins.pipeline.settings import rereadable
from gc_plugins.plugin import KEYWORDS, Method
from gc_plugins.reading.ingest import READ_OPTIONS, as_series
from gc_plugins.registry import get_method, read_data, suggestion
from gc_plugins.report.words import for_stdout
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
        The deepest lag that any method looked at.
    truth : Truth or None
        The true ``graph`` and ``summary``, if they were given.
    """

    _outcomes: Mapping[str, TimedRun]
    var_names: tuple[str, ...]
    tau_max: int
    truth: Truth | None
    _skills: Mapping[str, Skill] | None = None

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
        """One row per method: ``links``, ``seconds``, any scores, and ``error``.

        A truth gives the scores of the graph, and `holdout` gives ``skill`` and ``skill_se``.
        """
        scores = [*self.truth.score_names] if self.truth else []
        if self._skills is not None:
            scores += ["skill", "skill_se"]
        rows = [self._row(label) for label in self._outcomes]
        table = pd.DataFrame(
            rows,
            index=pd.Index(list(self._outcomes), name="method"),
            columns=["links", "seconds", *scores, "error"],
        )
        return table.astype(dict.fromkeys(scores, float))

    @property
    def skill_by_series(self) -> pd.DataFrame:
        """The skill on each series, with a column per method. It is empty without `holdout`."""
        columns = {label: skill.by_series for label, skill in (self._skills or {}).items()}
        return pd.DataFrame(columns).rename_axis("series")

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

    def __str__(self) -> str:
        return for_stdout(repr(self))

    def _row(self, label: str) -> dict[str, Any]:
        outcome = self._outcomes[label]
        row: dict[str, Any] = {"seconds": outcome.seconds, "error": outcome.error}
        if (result := outcome.result) is not None:
            row["links"] = int(result.summary[between_series(len(self.var_names))].sum())
            row |= self.truth.score(result) if self.truth else {}
            if self._skills is not None:
                row |= {"skill": self._skills[label].mean, "skill_se": self._skills[label].error}
        return row


def compare(
    data: Any,
    methods: Any = DEFAULT_METHODS,
    *,
    tau_max: Any = "auto",
    truth: Any = None,
    holdout: float | None = None,
    **keywords: Any,
) -> Comparison:
    """Run several methods on the same data, and score them on a true graph or held-out rows.

    Parameters
    ----------
    data : object
        Anything that `discover` takes. A `Simulation` brings its own truth.
    methods : list or mapping, default ("gp_search", "kpcr", "pcmci")
        Names or ``(name, options)`` pairs. A mapping is ``{name: options}``, or
        ``{label: name}`` or ``{label: (name, options)}`` to choose the rows' labels.
    tau_max : int, list of int or "auto", default "auto"
        As in `discover`. With ``"auto"``, each method chooses its own lags.
    truth : object, optional
        A CSV file, table or list of ``(cause, effect)`` or ``(cause, effect, lag)``; a tigramite
        graph; an (N, N) array ``[cause, effect]``; a ``GeneralGraph``; a `Result`; or a
        `Simulation`.
    holdout : float, optional
        The share of each recording to hold out, at its end. The graphs are found on the rest, and
        scored by how well they predict it one step ahead.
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
    # A one-shot iterator would otherwise bind only the first method.
    keywords = rereadable(keywords)
    reading = {name: keywords[name] for name in READ_OPTIONS if name in keywords}
    shared = {name: value for name, value in keywords.items() if name not in reading}
    if isinstance(data, Simulation):
        data, truth = data.series, data if truth is None else truth
    with collect_warnings() as doubts:
        series = as_series(data, read_data, **reading)
        for method in (get_method(contender.method) for contender in contenders):
            if not method.takes_categories:  # all methods must see the same series
                series = without_text(series, method.name)
    known = None if truth is None else read_truth(truth, series.names)

    hidden = None
    earlier = series
    if holdout is not None:
        hidden = held_out_rows(series, holdout)
        with collect_warnings():  # the runs raise these
            record = Record.of(series, shared)
        earlier = first_rows(series, ~hidden)

    outcomes = _run_all(earlier, contenders, {**shared, "tau_max": tau_max})
    outcomes = {label: _annotate(run, reading, doubts) for label, run in outcomes.items()}
    results = {label: run.result for label, run in outcomes.items() if run.result is not None}
    deepest = max((result.tau_max for result in results.values()), default=0)
    scores = None
    if hidden is not None:
        with one_thread():
            scores = skills(
                record, hidden, results, read_targets(shared.get("targets"), series.names)
            )
    comparison = Comparison(outcomes, series.names, deepest, known, scores)
    for doubt in _doubts(comparison):
        warn(doubt)
    return comparison


def _check(contenders: Sequence[Contender], keywords: Mapping[str, Any]) -> None:
    for name in keywords:
        if name not in KEYWORDS:
            raise InputError(
                f"compare has no keyword {name!r}.{suggestion(name, KEYWORDS)} A method's own "
                f"option goes with it, as in methods=[('kpcr', {{{name!r}: ...}})]. "
                f"The keywords are truth, holdout, {', '.join(KEYWORDS)}."
            )
    for contender in contenders:
        if contender.label in ("cause", "effect", "votes", "true"):
            raise InputError(
                f"{contender.label!r} names a column of the tables. Use another label."
            )


def _run_all(
    series: Series, contenders: Sequence[Contender], shared: Mapping[str, Any]
) -> dict[str, TimedRun]:
    """Run each method as `discover` would. A fault that all must share is raised at once."""
    outcomes: dict[str, TimedRun] = {}
    for contender in contenders:
        outcome = contender.run(series, **shared)
        if outcome.error and not any(earlier.error for earlier in outcomes.values()):
            _rehearse(series, contenders, shared)
        outcomes[contender.label] = outcome
    return outcomes


def _rehearse(series: Series, contenders: Sequence[Contender], shared: Mapping[str, Any]) -> None:
    """Run `discover` with a method that does nothing, which only the shared settings can fail."""
    methods = [get_method(contender.method) for contender in contenders]
    idle = Method(
        "compare",
        "",
        _find_nothing,
        lag0=True,
        min_rows=min(method.min_rows for method in methods),
        takes_gaps=any(method.takes_gaps for method in methods),
        takes_categories=True,
    )
    keywords = {name: value for name, value in shared.items() if name != "stability"}
    with collect_warnings():
        discover(series, idle, **keywords)


def _find_nothing(design: Design, context: Context) -> Findings:
    return Findings(np.zeros_like(design.allowed), np.zeros(design.allowed.shape))


def _annotate(outcome: TimedRun, reading: Mapping[str, Any], doubts: Sequence[str]) -> TimedRun:
    """Give a result the options and the doubts of the reading, which was done once for all."""
    if (result := outcome.result) is None:
        return outcome
    recorded = {k: v for k, v in reading.items() if k != "var_names" and v is not None}
    return outcome._replace(
        result=replace(
            result,
            options={**result.options, **recorded},
            warnings=tuple(dict.fromkeys([*doubts, *result.warnings])),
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
