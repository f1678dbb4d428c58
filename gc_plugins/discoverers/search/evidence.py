"""What a fitted model says about each candidate link, and about each pair as a whole."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from gc_plugins._support.arrays import Bools, Floats
from gc_plugins.data.design import Design
from gc_plugins.discoverers.search.effects import Effect, describe
from gc_plugins.discoverers.search.model.candidates import Candidates
from gc_plugins.discoverers.search.model.fitting import Model
from gc_plugins.discoverers.search.model.pool import Pool
from gc_plugins.discoverers.search.significance import ScoreTests, combine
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


def weigh(candidates: Candidates, model: Model, innovations: Design) -> Evidence:
    """Compare a model with those without each of its links, and with each other link added."""
    target, (pool, fit) = model.target, model.pool(candidates)
    shape = candidates.design.allowed.shape[1:]
    real = np.flatnonzero(target.allowed & (candidates.source >= 0))
    link, cells = candidates.link[real], (candidates.variable[real], candidates.lag[real])
    cell_of = dict(zip(link.tolist(), zip(*(c.tolist() for c in cells), strict=True), strict=True))
    used = sorted({int(candidates.link[c]) for c in model.ranked})
    by_cause: dict[int, list[int]] = {}
    for k in used:
        by_cause.setdefault(cell_of[k][0], []).append(k)
    groups = list(dict.fromkeys([(k,) for k in used] + [tuple(ks) for ks in by_cause.values()]))
    rivals = [_without(pool, fit, group) for group in groups]
    tests = ScoreTests(pool, fit, real, innovations)
    explained, overstatement = _compare(pool, fit, rivals, tests, model)

    def by_cell(
        values: Floats, blank: float, join: np.ufunc, at: Bools | slice = slice(None)
    ) -> Floats:
        table = np.full(shape, blank)
        join.at(table, (cells[0][at], cells[1][at]), values)
        return table

    line, innovation, p_column = tests.against(fit)
    # A line's variance is at its best when it is z² − 1 times that of the estimate.
    gain = by_cell(_block_gain(line**2, 1), -np.inf, np.maximum)
    size = by_cell(line / np.sqrt(line**2 + pool.gram.n), 0.0, np.add)
    size = np.clip(size, -1, 1)
    _add_rejected_terms(gain, model, candidates, cell_of, used)
    width = np.bincount(cells[0], minlength=shape[0]).astype(float)
    together = _block_gain(
        np.bincount(cells[0], innovation**2, shape[0]).astype(float), np.maximum(width, 1)
    )
    pair_gain = np.maximum(
        gain.max(axis=1), np.where((width > 1) & target.tuning.together, together, -np.inf)
    )
    p = combine(by_cell(p_column, 1.0, np.minimum), by_cell(np.ones(len(real)), 0.0, np.add))
    pair_p = combine(by_cell(p_column, 1.0, np.minimum).min(axis=1), width)
    penalty = by_cell(target.link_penalties[link], 1.0, np.maximum)
    penalty[target.effect] = target.link_penalty

    fitted, effects = np.zeros(shape, dtype=bool), {}
    for group, rival, share, excess in zip(groups, rivals, explained, overstatement, strict=True):
        cell = cell_of[group[0]]
        cause = cell[0]
        lost = pool.score(fit) - pool.score(rival) + target.link_penalties[list(group)].sum()
        lost = lost / excess if lost > 0 else lost
        within = np.isin(link, group) if len(group) == 1 else None
        p_columns = tests.against(rival)[2]
        # A Bayes factor bounds the p-value, and the penalties pay for the choice of the form.
        bound = np.exp(-min(lost, 700.0))
        if within is not None:
            fitted[cell], gain[cell], size[cell] = True, lost, np.sqrt(share)
            p[cell] = min(combine(p_columns[within].min(), within.sum()), 2 * bound)
        if list(group) == by_cause[cause]:
            pair_gain[cause] = lost - (len(group) - 1) * target.tuning.form_penalty
            least = p_columns[cells[0] == cause].min()
            pair_p[cause] = min(
                combine(least, width[cause]), 2 * width[cause] ** len(group) * bound
            )
    for k, effect in describe(pool, fit, used).items():
        effects[cell_of[k]] = effect
        size[cell_of[k]] *= -1 if effect.kind == "falling" else 1
    return Evidence(gain, pair_gain, penalty, fitted, size, p, pair_p, effects)


def _block_gain(chi2: Floats, count: Floats | int) -> Floats:
    """Return the log Bayes factor of `count` orthogonal features, at their best variance."""
    ratio = np.maximum(chi2 / count, 2.0)
    return np.asarray(0.5 * (chi2 * (1 - 1 / ratio) - count * np.log(ratio)))


def _add_rejected_terms(
    gain: Floats,
    model: Model,
    candidates: Candidates,
    cell_of: Mapping[int, tuple[int, int]],
    used: list[int],
) -> None:
    """Raise each absent link's gain to the most that a term of the last pool would bring."""
    link, penalties = candidates.link.tolist(), model.target.link_penalties
    for term, value in model.rejected.items():
        if not term.kind.endswith("line"):
            fresh = {link[c] for c in term.columns}.difference(used)
            for k in fresh:
                net = value - sum(penalties[other] for other in fresh - {k})
                # An estimate that the search did not bear out stays below the penalty.
                gain[cell_of[k]] = max(
                    gain[cell_of[k]], min(net, penalties[k] * np.tanh(net / penalties[k]))
                )


def _without(pool: Pool, fit: Fit, links: tuple[int, ...]) -> Fit:
    rest = {k: v for k, v in fit.prior.items() if pool.links[k].isdisjoint(links)}
    return Fit(fit.gram, rest, tune=2)


def _compare(
    pool: Pool, fit: Fit, rivals: list[Fit], tests: ScoreTests, model: Model
) -> tuple[Floats, Floats]:
    """Pass over the rows, and return two numbers for each rival.

    The first is the share of its unexplained variance that the model explains. The second is the
    real variance of their difference's score over that which the likelihood assumes: the sandwich
    estimate, with Newey and West's (1987) allowance for serial correlation.
    """
    target, tuning = pool.target, pool.target.tuning
    coefficients = np.zeros((1 + len(rivals), len(pool.gram.block)))
    for row, each in zip(coefficients, [fit, *rivals], strict=True):
        row[each.features] = each.sd * each.mean
    changes = (coefficients[0] - coefficients[1:])[:, fit.features]
    plain, assumed, actual, serial = np.zeros((4, len(rivals)))
    unexplained = 0.0
    width = int(target.n ** (1 / 3)) + 1
    for block, F, residuals in pool.passes(fit):
        weights, difference = pool.weights[block.rows], changes @ F
        tests.add(block, F, residuals)
        # Leave-one-out errors keep a link from hiding the outlier that it has fitted.
        pull = weights * model.errors[block.rows]
        unexplained = unexplained + float(residuals @ residuals)
        plain += difference**2 @ (weights > 0)
        assumed += difference**2 @ weights
        scores = difference * pull
        actual += (scores * scores).sum(axis=1)
        sums = np.pad(scores, ((0, 0), (width, width))).cumsum(axis=1)
        serial += ((sums[:, width:] - sums[:, :-width]) ** 2).sum(axis=1) / width
    noise = float(pool.weights @ model.errors**2) / target.n
    # A target with ties has no heavy-tailed noise to guard it, so nothing is let pass there.
    uneven = (
        actual / (noise * assumed + 1e-300) / (1.0 if target.discrete else tuning.uneven_allowance)
    )
    serial = serial / (actual + 1e-300) / tuning.serial_allowance
    excess = (
        np.maximum(uneven, 1) * np.maximum(serial, 1) if tuning.sandwich else np.ones(len(rivals))
    )
    return plain / (plain + unexplained + 1e-300), excess * model.noise.overstatement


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
