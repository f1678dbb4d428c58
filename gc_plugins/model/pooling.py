"""The term that pools a cause's lags: its rough test, and the lags that carry it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gc_plugins._support.arrays import Bools, Floats, Ints
from gc_plugins.model.candidates import NEAR_LAGS, Block, Candidates
from gc_plugins.model.past import windows
from gc_plugins.model.pool import Pool
from gc_plugins.model.target import Target
from gc_plugins.model.terms import Term, first_columns, pooled_past
from gc_plugins.numerics.gram import Fit
from gc_plugins.numerics.guards import ratio
from gc_plugins.numerics.sampling import largest

# These bound the work.
_NOMINEES = 4
_PROMISING = 6.0  # χ², beyond twice the number of features


def pooled_cells(candidates: Candidates) -> Ints:
    """Return the series and the deepest lag of each pooled feature; shape (2, m).

    A series has none if it would have only one, or holds categories.
    """
    if "pooled cells" not in candidates.bases:
        series = candidates.design.series
        components = series.components
        # On more rows than one block holds, a few single lags have power enough.
        single = NEAR_LAGS if candidates.n > candidates.block_rows else 0
        cells = []
        for cause in np.unique(candidates.variable[candidates.lag == 1]).tolist():
            spans = windows(1, int(candidates.layout.depth[cause]))
            numeric = not any(column in series.categorical for column, _ in components[cause])
            if numeric and len(spans) > single and len(spans) * len(components[cause]) > 1:
                cells += [(cause, deep) for _, deep in spans for _ in components[cause]]
        candidates.bases["pooled cells"] = np.array(cells, dtype=np.intp).reshape(-1, 2).T
    return np.asarray(candidates.bases["pooled cells"])


def pooled_features(block: Block) -> NDArray[np.float32]:
    """Stack the pooled pasts of all causes, in single precision; shape (m, n)."""
    if "pooled features" not in block.features:
        parts = [np.empty((0, len(block.rows)), dtype=np.float32)]
        for cause in np.unique(pooled_cells(block.owner)[0]).tolist():
            parts.append(pooled_past(block, cause).astype(np.float32))
            del block.features["pooled", cause]  # few causes need it in full precision
        block.features["pooled features"] = np.concatenate(parts)
    return np.asarray(block.features["pooled features"])


def poolable(candidates: Candidates, target: Target) -> Bools:
    """Mark the pooled features that a target may use; shape (m,)."""
    cause, depth = pooled_cells(candidates)
    barred = np.zeros(len(target.depth), dtype=bool)
    barred[candidates.variable[(candidates.lag == 1) & ~target.allowed]] = True
    barred[target.effect] = True
    return np.asarray((depth <= target.depth[cause]) & ~barred[cause] & target.tuning.pooled)


def pooled_excess(block: Block, target: Target, pull: Floats) -> tuple[Floats, Ints]:
    """Test each cause's pooled past against the residuals, at its best depth.

    Returns
    -------
    excess : ndarray of shape (N,)
        The χ² statistic less twice its degrees of freedom, or 0.
    depth : ndarray of shape (N,)
    """
    causes, depths = pooled_cells(block.owner)
    excess = np.zeros(len(target.depth))
    depth = np.zeros(len(target.depth), dtype=np.intp)
    if not len(causes):
        return excess, depth
    scores = pooled_features(block) @ pull.astype(np.float32)
    chi2 = scores**2 / max(int(np.count_nonzero(pull)), 1)
    totals = np.concatenate([[0.0], (chi2 - 2).cumsum()])
    first = np.searchsorted(causes, causes)
    running = totals[1:] - totals[first]
    # One feature alone is a line.
    usable = poolable(block.owner, target) & (np.arange(len(first)) > first)
    for k in np.flatnonzero(usable & (running > _PROMISING)).tolist():
        if running[k] > excess[causes[k]]:
            excess[causes[k]] = running[k]
            depth[causes[k]] = depths[k]
    return excess, depth


def nominate_pooled(block: Block, target: Target, pull: Floats) -> dict[Term, bool]:
    """Nominate the causes whose pooled past explains most of the residuals."""
    excess, depth = pooled_excess(block, target, pull)
    terms = [pooled_term(block.owner, i, int(depth[i])) for i in largest(excess, _NOMINEES)]
    return {term: True for term in terms if target.allowed[list(term.columns)].all()}


def pooled_term(candidates: Candidates, cause: int, depth: int) -> Term:
    """Return the term that pools a cause's lags. It pays for the nearest, so lines win ties."""
    near = (candidates.lag >= 1) & (candidates.lag <= min(depth, NEAR_LAGS))
    columns = np.flatnonzero(near & (candidates.variable == cause))
    return Term("pooled", tuple(columns.tolist()), depth=depth)


class LagRun(NamedTuple):
    """Consecutive lags that carry a pooled link, with the signed z-score of them all."""

    first: int
    last: int
    z: float


def carrying_runs(pool: Pool, fit: Fit, cause: int) -> list[LagRun]:
    """Name the lags that carry the linear part of a cause which has a pooled term.

    A window carries it if its coefficient is clear, and the clearest always does. Neighbours of one
    sign make a run, unless all are single lags, which are as well told apart.
    """
    spans, mean, covariance = _window_posterior(pool, fit, cause)
    width = len(mean) // len(spans)

    def score(first: int, last: int) -> float:
        at = slice(first * width, (last + 1) * width)
        chi2 = mean[at] @ np.linalg.lstsq(covariance[at, at], mean[at], rcond=None)[0]
        return float(np.copysign(np.sqrt(max(float(chi2), 0.0)), mean[at].sum()))

    z = np.array([score(k, k) for k in range(len(spans))])
    bar = min(pool.target.tuning.carrying_z, np.abs(z).max())
    carrying = np.flatnonzero(np.abs(z) >= bar).tolist()
    spread = any(spans[k][0] < spans[k][1] for k in carrying)
    groups: list[list[int]] = []
    for k in carrying:
        if spread and groups and groups[-1][-1] == k - 1 and z[k] * z[k - 1] > 0:
            groups[-1].append(k)
        else:
            groups.append([k])
    return [LagRun(spans[g[0]][0], spans[g[-1]][1], score(g[0], g[-1])) for g in groups]


def _window_posterior(
    pool: Pool, fit: Fit, cause: int
) -> tuple[list[tuple[int, int]], Floats, Floats]:
    """Return a cause's windows, and the mean (m,) and covariance (m, m) of their coefficients.

    The lines of single lags are added to the windows that they lie in.
    """
    candidates = pool.candidates
    terms = [pool.terms[k] for k in fit.blocks.tolist()]
    mine = [
        k for k, t in enumerate(terms) if t.columns and candidates.variable[t.columns[0]] == cause
    ]
    spans = windows(1, max(terms[k].depth for k in mine))
    firsts = first_columns(candidates, cause)
    _, whitening = candidates.bases["pooled", cause]
    # (m, features of the fit): what each feature adds to the coefficient of each window's mean.
    mapping = np.zeros((len(spans) * len(firsts), len(fit.features)))
    for k in mine:
        at = np.flatnonzero(fit.owner == k)
        column = terms[k].columns[0]
        lag = candidates.lag[column]
        if terms[k].kind == "pooled":
            mapping[: len(at), at] = whitening[: len(at), : len(at)].T
        elif terms[k].kind == "line" and 1 <= lag <= spans[-1][1]:
            window = np.searchsorted([deep for _, deep in spans], lag)
            component = column - np.searchsorted(candidates.link, candidates.link[column])
            mapping[window * len(firsts) + component, at] = 1.0
    root = (fit.root * fit.sd) @ mapping.T
    return spans, mapping @ fit.coefficients, root.T @ root * ratio(fit.misfit, fit.gram.n)
