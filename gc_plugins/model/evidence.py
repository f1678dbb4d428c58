"""What a fitted model says about each candidate link, and about each pair as a whole."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from gc_plugins._support.arrays import Bools, Floats
from gc_plugins.data.design import Design
from gc_plugins.model.candidates import Candidates
from gc_plugins.model.fitting import Model
from gc_plugins.model.pool import Pool
from gc_plugins.model.shapes import Effect, describe
from gc_plugins.model.significance import ScoreTests, Statistics, combine
from gc_plugins.model.target import Target
from gc_plugins.numerics.gram import Fit

Cell = tuple[int, int, int]


class Evidence(NamedTuple):
    """The evidence on the causes of one target. Arrays are indexed ``[cause, lag]`` or by cause.

    Attributes
    ----------
    gain, pair_gain : ndarray
        The log likelihood that a link, or all lags of a series, add to the model without them.
    penalty : ndarray
        The gain that each link needs.
    fitted : ndarray of bool
        The links in the model.
    size : ndarray
        The signed effect size.
    p, pair_p : ndarray
    effects : mapping of (cause, lag) to Effect
        For the links in the model.
    """

    gain: Floats
    pair_gain: Floats
    penalty: Floats
    fitted: Bools
    size: Floats
    p: Floats
    pair_p: Floats
    effects: Mapping[tuple[int, int], Effect]


class _Links:
    """The links that a target may use, and how its candidate columns map to ``[cause, lag]``."""

    def __init__(self, candidates: Candidates, target: Target) -> None:
        self.shape = candidates.design.allowed.shape[1:]
        self.columns = np.flatnonzero(target.allowed & (candidates.source >= 0))
        self.link = candidates.link[self.columns]
        self.cause, self.lag = candidates.variable[self.columns], candidates.lag[self.columns]
        cells = zip(self.cause.tolist(), self.lag.tolist(), strict=True)
        self.cell = dict(zip(self.link.tolist(), cells, strict=True))

    def table(self, values: Floats | float, join: np.ufunc, blank: float) -> Floats:
        """Join the values of each link's columns."""
        table = np.full(self.shape, blank)
        join.at(table, (self.cause, self.lag), values)
        return table


def weigh(
    candidates: Candidates, model: Model, innovations: Design, *, described: bool = True
) -> Evidence:
    """Compare a model with those without each of its links, and with each other link added."""
    target, (pool, fit) = model.target, model.pool(candidates)
    links = _Links(candidates, target)
    used = sorted({int(candidates.link[c]) for c in model.ranked})
    by_cause: dict[int, tuple[int, ...]] = {}
    for k in used:
        by_cause[links.cell[k][0]] = (*by_cause.get(links.cell[k][0], ()), k)
    groups = list(dict.fromkeys([*((k,) for k in used), *by_cause.values()]))
    rivals = [_without(pool, fit, group) for group in groups]
    tests = ScoreTests(pool, fit, links.columns, innovations)
    explained, overstatement = _compare(pool, fit, rivals, tests, model)

    z, probes = tests.against([fit, *rivals])
    found = _of_absent_links(model, candidates, links, Statistics(z[0], probes[0]), fit.gram.n)
    score, by_rival = pool.score(fit), (groups, rivals, explained, overstatement, probes[1:])
    for group, rival, share, excess, p in zip(*by_rival, strict=True):
        cause, lag = links.cell[group[0]]
        gain = score - pool.score(rival) + target.link_penalties[list(group)].sum()
        gain = float(min(gain, gain / excess))  # eq. 10
        # A Bayes factor bounds the p-value, and its penalties pay for the choice of form (eq. 19).
        bound = max(2 * math.exp(-max(gain, 0.0)), 1e-300)
        if len(group) == 1:
            found.fitted[cause, lag], found.gain[cause, lag] = True, gain
            found.size[cause, lag] = math.sqrt(share)
            own = p[links.link == group[0]]
            found.p[cause, lag] = min(_least(own), bound)
        if group == by_cause[cause]:
            found.pair_gain[cause] = gain - (len(group) - 1) * target.tuning.form_penalty
            own = p[links.cause == cause]
            bound = max(math.exp(-max(gain - len(group) * math.log(len(own)), 0.0)) * 2, 1e-300)
            found.pair_p[cause] = min(_least(own), bound)
    effects = {
        links.cell[k]: effect
        for k, effect in describe(pool, fit, used if described else []).items()
    }
    for cell, effect in effects.items():
        found.size[cell] *= -1 if effect.kind == "falling" else 1
    return found._replace(effects=effects)


def _of_absent_links(
    model: Model, candidates: Candidates, links: _Links, tests: Statistics, n: float
) -> Evidence:
    """Return the evidence for adding each link to a model (eq. 12)."""
    target, link = model.target, candidates.link.tolist()
    penalty = links.table(target.link_penalties[links.link], np.maximum, 1e-9)
    penalty[target.effect] = target.link_penalty
    gain = links.table(_line_gain(tests.line**2), np.maximum, -np.inf)
    used = {link[c] for c in model.ranked}
    for term, value in model.rejected.items():
        if not term.kind.endswith("line"):
            fresh = {link[c] for c in term.columns} - used
            for k in fresh:
                net = value - sum(target.link_penalties[other] for other in fresh - {k})
                gain[links.cell[k]] = np.maximum(gain[links.cell[k]], net)
    # An estimate that the search did not bear out stays below the penalty.
    gain = np.minimum(gain, 0.999 * penalty * np.tanh(gain / penalty))
    counts, least = links.table(1.0, np.add, 0.0), links.table(tests.p, np.minimum, 1.0)
    pair_gain, width = gain.max(axis=1), counts.sum(axis=1)
    size = links.table(tests.line / np.sqrt(tests.line**2 + n), np.add, 0.0).clip(-1, 1)
    p, pair_p = combine(least, counts), combine(least.min(axis=1), width)
    return Evidence(gain, pair_gain, penalty, np.zeros(links.shape, bool), size, p, pair_p, {})


def _least(p: Floats) -> float:
    return float(p[0] if len(p) == 1 else combine(p.min(), len(p)))


def _line_gain(chi2: Floats) -> Floats:
    """Return the log Bayes factor of one feature, at its best variance."""
    ratio = np.maximum(chi2, 2.0)
    return np.asarray(0.5 * (chi2 * (1 - 1 / ratio) - np.log(ratio)))


def _without(pool: Pool, fit: Fit, links: tuple[int, ...]) -> Fit:
    rest = {k: v for k, v in fit.prior.items() if pool.links[k].isdisjoint(links)}
    return Fit(fit.gram, rest, tune=2)


def _compare(
    pool: Pool, fit: Fit, rivals: list[Fit], tests: ScoreTests, model: Model
) -> tuple[Floats, Floats]:
    """Pass over the rows, and return two numbers for each rival.

    The first is the share of its unexplained variance that the model explains (eq. 17). The second
    is the factor by which the likelihood overstates their difference (eq. 11).
    """
    target, tuning = pool.target, pool.target.tuning
    coefficients = np.zeros((1 + len(rivals), len(pool.gram.block)))
    for row, each in zip(coefficients, [fit, *rivals], strict=True):
        row[each.features] = each.sd * each.mean
    changes = (coefficients[0] - coefficients[1:])[:, fit.features]
    plain, rough, assumed, actual, serial = np.full((5, len(rivals)), 1e-300)
    unexplained, width = 0.0, int(target.n ** (1 / 3)) + 1
    for block, F, residuals in pool.passes(fit):
        weights = pool.weights[block.rows]
        difference = changes @ F * (weights > 0)
        tests.add(block, F, residuals)
        unexplained += float(residuals @ residuals)
        plain += (difference**2).sum(axis=1)
        rough += (np.diff(difference) ** 2).sum(axis=1)
        assumed += difference**2 @ weights
        # Leave-one-out errors keep a link from hiding the outlier that it has fitted.
        scores = difference * (weights * model.errors[block.rows])
        actual += (scores**2).sum(axis=1)
        padding = np.zeros((len(rivals), width))
        sums = np.hstack([padding, scores, padding]).cumsum(axis=1)
        serial += ((sums[:, width:] - sums[:, :-width]) ** 2).sum(axis=1) / width
    excess = np.full(len(rivals), model.noise.overstatement)
    if tuning.sandwich:
        noise = float(pool.weights @ model.errors**2) / target.n + 1e-300
        # A target with ties has no heavy-tailed noise to guard it, so nothing is let pass there.
        uneven = actual / assumed / noise / (1.0 if target.discrete else tuning.uneven_allowance)
        excess *= np.maximum(uneven, 1) * np.maximum(serial / actual / tuning.serial_allowance, 1)
    # Near a unit root, a t-statistic has heavier tails (Stambaugh, 1999). This is n (1 − ρ).
    excess *= 1 + tuning.persistence / np.maximum(0.5 * target.n * rough / plain, 8)
    return plain / (plain + unexplained), excess


class Tables(NamedTuple):
    """The fields of `Evidence` for all effects, indexed ``[cause, effect, lag]`` or by pair."""

    gain: Floats
    pair_gain: Floats
    penalty: Floats
    fitted: Bools
    size: Floats
    p: Floats
    pair_p: Floats
    effects: dict[Cell, Effect]


def tabulate(
    shape: tuple[int, ...], models: Sequence[Model], evidence: Sequence[Evidence]
) -> Tables:
    """Put the evidence together. Of a series' components or categories, the best speaks for it."""
    tables = Tables(
        np.full(shape, -np.inf),
        np.full(shape[:2], -np.inf),
        np.ones(shape),
        np.zeros(shape, dtype=bool),
        np.zeros(shape),
        np.ones(shape),
        np.ones(shape[:2]),
        {},
    )
    parts = np.bincount([model.target.effect for model in models])
    for model, found in zip(models, evidence, strict=True):
        j = model.target.effect
        gain, choice = found.gain - np.log(parts[j]), np.log(parts[j])
        better = gain > tables.gain[:, j]
        for table, values in (
            (tables.gain, gain),
            (tables.penalty, found.penalty),
            (tables.fitted, found.fitted),
            (tables.size, found.size),
        ):
            table[:, j][better] = values[better]
        tables.pair_gain[:, j] = np.maximum(tables.pair_gain[:, j], found.pair_gain - choice)
        tables.p[:, j] = np.minimum(tables.p[:, j], combine(found.p, parts[j]))
        tables.pair_p[:, j] = np.minimum(tables.pair_p[:, j], combine(found.pair_p, parts[j]))
        tables.effects.update(
            {(i, j, lag): e for (i, lag), e in found.effects.items() if better[i, lag]}
        )
    return tables
