"""The course of the methods that test a whole series, and then find the lags that carry it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from gc_plugins._support.arrays import Bools, Floats, Ints
from gc_plugins.data.design import Design, Regression
from gc_plugins.discoverers.verdicts import Lags, adjust, conclude, lag_factor
from gc_plugins.errors import warn
from gc_plugins.findings import Findings
from gc_plugins.numerics.regression.nested import Smoother
from gc_plugins.numerics.regression.stepwise import LinkTests
from gc_plugins.parallel import Context

_DRIVERS_PER_TASK = 6
# Series this close to a link are conditioned on while lags are sought, lest others act as proxies.
PLAUSIBLE = 0.05
# Once an effect is fitted this exactly, any further link is a truncated model's error.
NOISELESS = 1e-20


class Tested(NamedTuple):
    """The whole-series tests of g drivers against k effects.

    Attributes
    ----------
    p_values : ndarray of shape (g, k)
        NaN where the two models cannot be compared.
    statistics : mapping of str to ndarray of shape (g, k), optional
        Figures for the diagnostics.
    """

    p_values: Floats
    statistics: Mapping[str, Floats] = {}


# test(X, Y, drivers) tests each group of columns of X, given the others, against each column of Y.
SeriesTest = Callable[[Floats, Floats, Sequence[Ints]], Tested]


class _Task(NamedTuple):
    """Some drivers, and the regressions that can share their models."""

    regressions: list[Regression]
    drivers: Ints


@dataclass(frozen=True)
class SeriesTests:
    """Decide each pair by one test of the whole series, then find the lags that carry the link.

    Parameters
    ----------
    test : callable
        The whole-series test, a `SeriesTest`.
    smoother : Smoother
        The regression with which lags are told apart.
    alpha : float
        The significance level.
    correction : {"bonferroni", "fdr", "none"}
        The allowance for testing many pairs.
    confirm_below : float, optional
        If the residual variance is below this, a link must pass a second test, given only the
        effect's other causes.
    """

    test: SeriesTest
    smoother: Smoother
    alpha: float
    correction: str
    confirm_below: float = NOISELESS

    def run(self, design: Design, context: Context) -> Findings:
        """Test all pairs. The links are the cells whose adjusted p-value is within `alpha`."""
        regressions = design.regressions()
        p_values, statistics = whole_series_tests(self.test, design, regressions, context)
        adjusted, factor = adjust(design, p_values, self.alpha, self.correction)
        linked = adjusted <= self.alpha
        work = list(zip(regressions, p_values.T, linked.T, strict=True))
        found = context.map(partial(self._find_lags, self.alpha / factor), work, label="lags")
        lags, retests = zip(*found, strict=True)
        p_values = np.maximum(p_values, np.column_stack(retests))
        findings = conclude(design, regressions, p_values, lags, self.alpha, self.correction)
        tables = {name: _by_name(design, table) for name, table in statistics.items()}
        return replace(findings, diagnostics=tables)

    def _find_lags(
        self, level: float, work: tuple[Regression, Floats, Bools]
    ) -> tuple[Lags, Floats]:
        """Test each link given the effect's causes; also return each driver's second test, or 0."""
        regression, p_values, linked = work
        causes = regression.causes
        required = regression.required
        retests = np.zeros(len(linked))
        if not len(causes):
            return Lags(np.empty(0), np.empty(0), regression.y), retests
        search = LinkTests(self.smoother, regression.X, regression.y, regression.link)
        threshold = level / lag_factor(regression)
        pool = (linked | (p_values <= PLAUSIBLE))[causes]
        chosen = search.grow(required, required, pool, threshold)
        # Causes that act only together cannot enter one by one.
        unplaced = linked[causes] & ~required & ~np.isin(causes, causes[chosen & ~required])
        room = search.max_links - int(np.sum(chosen & ~required))
        if room > 0 and unplaced.any() and search.test_together(unplaced, chosen) <= level:
            factors = search.likeliest_factors(unplaced, chosen, room)
            chosen = search.prune(chosen | factors, required, threshold)
            chosen = search.grow(chosen, required, pool, threshold)
        chosen = search.prune(chosen, required, threshold)
        residuals = search.fit(chosen).residuals[:, 0]
        confirm = residuals.var() < self.confirm_below
        for driver in np.flatnonzero(linked):
            # The paper leaves self-links out, and truncated models often invent them.
            if confirm or (driver == regression.effect and self.smoother.kernel is not None):
                retests[driver] = _retest(search, (causes == driver) & ~required, chosen)
        own, strength = search.test_each(np.ones_like(chosen), chosen)
        return Lags(own, strength, residuals), retests


def whole_series_tests(
    test: SeriesTest, design: Design, regressions: list[Regression], context: Context
) -> Tested:
    """Return the tests by driver and regression, with NaN where nothing is to be tested."""
    tasks = _share_work(regressions)
    p_values = np.full((design.n_series, len(regressions)), np.nan)
    statistics: dict[str, Floats] = {}
    failed = 0
    results = context.map(partial(_run_task, test), tasks, label="tests")
    for task, found in zip(tasks, results, strict=True):
        cells = task.drivers[:, None], [regression.output for regression in task.regressions]
        p_values[cells] = np.nan_to_num(found.p_values, nan=1.0)
        failed += int(np.isnan(found.p_values).sum())
        for name, values in found.statistics.items():
            statistics.setdefault(name, np.zeros_like(p_values))[cells] = values
    if failed:
        warn(
            f"{failed} of {np.sum(p_values >= 0)} tests could not be made, because the driver "
            "added no direction or no rows were left over; they count as no link. Lower "
            'tau_max, or use method="kpcr" with its default lengthscale.'
        )
    return Tested(p_values, statistics)


def _run_task(test: SeriesTest, task: _Task) -> Tested:
    first = task.regressions[0]
    owner = np.where(first.required, -1, first.causes)[first.link]
    Y = np.column_stack([regression.y for regression in task.regressions])
    return test(first.X, Y, [np.flatnonzero(owner == driver) for driver in task.drivers])


def _retest(search: LinkTests, links: Bools, chosen: Bools) -> float:
    """Test a driver given the other drivers' chosen links: by its best lag, or all together."""
    if (links & chosen).any():
        return float(min(search.test_each(links & chosen, chosen).p_values.min() * links.sum(), 1))
    return search.test_together(links, chosen)


def _by_name(design: Design, table: Floats) -> dict[str, dict[str, float]]:
    """Key a table by cause and effect, taking the largest figure among a vector's components."""
    return {
        cause: {name: float(row[design.effect == j].max()) for j, name in enumerate(design.names)}
        for cause, row in zip(design.names, table, strict=True)
    }


def _share_work(regressions: list[Regression]) -> list[_Task]:
    """Group the regressions that have the same rows, candidates and required links."""
    groups: dict[tuple[bytes, ...], list[Regression]] = {}
    for regression in regressions:
        parts = (regression.rows, regression.columns, regression.required)
        groups.setdefault(tuple(part.tobytes() for part in parts), []).append(regression)
    tasks = []
    for group in groups.values():
        drivers = np.unique(group[0].causes[~group[0].required])
        starts = range(0, len(drivers), _DRIVERS_PER_TASK)
        tasks += [_Task(group, drivers[start : start + _DRIVERS_PER_TASK]) for start in starts]
    return tasks


def nested_test(smoother: Smoother, X: Floats, Y: Floats, drivers: Sequence[Ints]) -> Tested:
    """Test each driver against `smoother`'s regression on all other columns."""
    fits = ((smoother.fit(np.delete(X, columns, axis=1), Y), columns) for columns in drivers)
    return Tested(np.vstack([fit.test(X, [columns]).p_values for fit, columns in fits]))
