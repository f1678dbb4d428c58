"""One series to explain, the links that it may use, and the penalty of each term."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from gc_plugins._support.arrays import Bools, Floats, Ints
from gc_plugins.model.candidates import Candidates, common_levels
from gc_plugins.model.terms import Term
from gc_plugins.model.tuning import MOST_TIES, Tuning
from gc_plugins.numerics.bases import Warp, nonzero

_FEWEST_VALUES = 5


@dataclass(frozen=True, eq=False)
class Target:
    """An effect, or one component or category of it.

    Attributes
    ----------
    effect, output : int
        The series, and its column of ``design.Y``.
    y : ndarray of shape (n,)
        Standardised, on all rows of the design, with 0 where it is not known.
    known : ndarray of bool, shape (n,)
    discrete : bool
        Whether it often repeats a value, which heavy-tailed noise would collapse onto.
    allowed, required : ndarray of bool, shape (d,)
        The candidate columns that it may and must use.
    link_penalties : ndarray of shape (K,)
    link_penalty : float
        The full penalty of a link.
    n_links : int
        The number of candidate links.
    tuning : Tuning
    groups : ndarray of shape (n,)
        Rows of one group share an intercept. The numbers rise from 0.
    time_terms : mapping of Term to float
        The functions of time that it may use, with their penalties.
    log_jacobian : float or None
        That of the warp, if `y` is warped.
    view : int
        Which of the problem's views of the candidates it is fitted on.
    inflation : float
        The factor by which its slopes' variances exceed those of least squares.
    """

    effect: int
    output: int
    y: Floats
    known: Bools
    discrete: bool
    allowed: Bools
    required: Bools
    link_penalties: Floats
    link_penalty: float
    n_links: int
    tuning: Tuning
    groups: Ints
    time_terms: Mapping[Term, float] = field(default_factory=dict)
    log_jacobian: float | None = None
    view: int = 0
    inflation: float = 1.0

    @cached_property
    def n(self) -> int:
        """The number of rows on which it is known."""
        return int(self.known.sum())

    def line(self, candidates: Candidates, column: int) -> Term:
        """Return a column's line, on the same scale as the target."""
        warped = self.log_jacobian is not None and candidates.warp.rate[column] > 0
        return Term("warped line" if warped else "line", (column,))

    @cached_property
    def form_penalties(self) -> dict[str, float]:
        """What a term of each kind pays beyond its links, for being picked from many (eq. 6)."""
        form = self.tuning.form_penalty
        column, step = 0.5 * float(np.log(self.n_links)), 0.5 * float(np.log(self.n))
        warped = self.log_jacobian is not None
        return {
            "line": form / 2 * warped,
            "warped line": form / 2 * (not warped),
            **dict.fromkeys(("curve", "ripple", "hinge"), form),
            **dict.fromkeys(("square", "memory"), 0.0),
            "history": self.link_penalty,
            "product": form + column,
            "triple": form + 2 * column,
            "joint": 2 * form + 2 * column,
            "change": form + step,
        }

    def form_penalty(self, term: Term, candidates: Candidates) -> float:
        """Return what a term pays beyond its links."""
        if term.of_time:
            return self.time_terms[term]
        if term.kind == "line" and not candidates.warp.rate[term.columns[0]]:
            return 0.0
        return self.form_penalties[term.kind]

    def warped(self) -> "Target | None":
        """Return the target on an asinh scale, if its tails are heavy."""
        column = self.y[self.known, None]
        if self.discrete or not self.tuning.warp or not (warp := Warp.fit(column)).rate[0]:
            return None
        y = warp.apply(self.y[:, None])[:, 0] * self.known
        return replace(self, y=y, log_jacobian=float(np.log(warp.slope(column)).sum()))


def targets_of(candidates: Candidates, penalty: float, tuning: Tuning) -> Iterator[Target]:
    """Yield a target for each output of the design, or for each of its categories."""
    design = candidates.design
    parts = [column for part in design.series.components for column, _ in part]
    missing, groups = candidates.sample.missing, np.zeros(candidates.n, dtype=np.intp)
    for regression in design.regressions():
        output, effect = regression.output, regression.effect
        values = design.Y[:, output]
        known = ~np.isnan(values)
        offered = np.zeros(len(design.lag) + 1, dtype=bool)
        offered[regression.columns] = True
        allowed = offered[candidates.source]
        if missing is not None:
            allowed &= (~missing[:, known[candidates.sample.rows]]).sum(axis=1) >= _FEWEST_VALUES
        required = allowed & design.required[candidates.variable, effect, candidates.lag]
        n_links = max(len(np.unique(candidates.link[allowed])), 1)
        full = penalty * 0.5 * float(np.log(max(known.sum(), 2) * n_links))  # eq. 5
        penalties = np.full(candidates.link.max(initial=-1) + 1, full)
        # A series' own past is cheap to keep, or other series would act as its proxies.
        penalties[candidates.link[candidates.variable == effect]] = min(
            tuning.own_past_penalty, full
        )
        levels = common_levels(values) if parts[output] in design.series.categorical else []
        for y in [values == level for level in levels] or [values]:
            seen = y[known].astype(float)
            standardised = np.where(known, (y - seen.mean()) / nonzero(seen.std()), 0.0)
            yield Target(
                effect,
                output,
                standardised,
                known,
                _is_discrete(seen),
                allowed,
                required,
                penalties,
                full,
                n_links,
                tuning,
                groups,
            )


def _is_discrete(y: Floats) -> bool:
    """Whether the target often rests at one value or repeats its last step."""
    commonest = np.unique(y[:100_000], return_counts=True)[1].max() / min(len(y), 100_000)
    return bool(max(commonest, np.mean(np.diff(y) == 0)) >= MOST_TIES)
