"""Finding links that a hidden series would explain as well.

Suppose that a "cause" a is only a noisy reading of a hidden series h, which drives b. Whether h is
the true value behind a noisy sensor or another quantity, b then tells of h what a does not. So
a and b correlate at lag 0, b seems to drive a, and a seems to act at several lags. The noise adds
theta phi^|i - j| to the covariance of a(t - i) and a(t - j), and to no other. If taking that out
ends all of these signs at once, the data cannot tell a -> b from h -> a and h -> b.
"""

from itertools import combinations_with_replacement, product

import numpy as np
from scipy.special import chdtri

from gc_plugins._support.arrays import Floats, Ints
from gc_plugins.data.design import Design
from gc_plugins.findings import Findings
from gc_plugins.numerics.sampling import spread_rows
from gc_plugins.pipeline.checks.time_terms import regress

_ORDER = 3
_MOST_PAIRS, _MOST_ROWS, _MOST_PARENTS = 50, 4000, 8
# The grid: the noise's autocorrelation phi, and theta as a share of the most that is possible.
_MEMORIES, _SHARES = np.array([0.0, 0.3, 0.6]), np.linspace(0, 0.95, 12)
# With many rows no model fits exactly, so signs that explain this share of the variance may remain.
_UNEXPLAINED = 0.005
_MARGIN = 4.0  # in chi-squared, by which a hidden driver must beat a feedback


def proxy_links(
    design: Design, findings: Findings, skipped: set[int], level: float
) -> list[tuple[int, int]]:
    """List the linked pairs (cause, effect) whose cause may be a reading of a hidden driver.

    The strongest come first, and those with a series in `skipped` are not examined.
    """
    series = design.series
    if series.vectors is not None:
        return []
    usable = ~np.isin(np.arange(design.n_series), [*skipped, *series.categorical])
    links = np.argwhere(findings.links)
    links = links[(links[:, 0] != links[:, 1]) & (links[:, 2] > 0)]
    links = links[np.argsort(-np.abs(findings.strength[tuple(links.T)]), kind="stable")]
    pairs: dict[tuple[int, int], int] = {}
    for a, b, lag in links[usable[links[:, :2]].all(axis=1)].tolist():
        pairs.setdefault((a, b), lag)
    # More series offer more pairs, and each pair is tried with several memories of the noise.
    each = 2 * level / len(_MEMORIES) / max(design.n_series - 1, 1) ** 2
    values, step = series.visible("xyz"), series.step
    rows = design.rows[spread_rows(len(design.rows), _MOST_ROWS)]
    found = []
    for (a, b), lag in list(pairs.items())[:_MOST_PAIRS]:
        own = np.array(sorted({*range(_ORDER + 1), *range(lag - 1, lag + 3)}))
        inside = (links == a) | (links == b)
        parents = links[inside[:, 1] & ~inside[:, 0]]
        others = dict.fromkeys(map(tuple, parents[:_MOST_PARENTS, ::2].tolist()))
        column, back = np.array([*product([a], own), *product([b], range(_ORDER + 1)), *others]).T
        Z = values[rows[step[rows] >= back.max()] - back[:, None], column[:, None]]
        Z = Z[:, ~np.isnan(Z).any(axis=0)].T / design.scale[column]
        if len(Z) > 5 * len(column) and _fits_a_hidden_driver(Z, own, lag, each):
            found.append((a, b))
    # A driver reaches one of the two first. Signs that point both ways come from feedback.
    return [(a, b) for a, b in found if (b, a) not in found]


def _fits_a_hidden_driver(Z: Floats, lags: Ints, lag: int, level: float) -> bool:
    """Judge one pair. `Z` holds a at `lags`, b at lags 0 to 3, and then their other causes."""
    n, size, b = len(Z), Z.shape[1], len(lags)
    Z = Z - Z.mean(axis=0)
    C, unit = Z.T @ Z / (n - 1) + 1e-6 * np.eye(size), np.eye(size)
    noise = np.zeros((len(_MEMORIES), 1, size, size))
    noise[:, 0, :b, :b] = _MEMORIES[:, None, None] ** np.abs(lags - lags[:, None])
    most = 1 / np.linalg.eigvals(np.linalg.solve(C, noise)).real.max(axis=-1)
    corrected = C - (most * _SHARES)[..., None, None] * noise

    def misfit(target: int, allowed: Floats, tested: Ints) -> Floats:
        """Test that `target` depends on no more of `tested` than the `allowed` combinations."""
        inner = allowed.swapaxes(-1, -2) @ corrected
        error = unit[:, [target]] - allowed @ np.linalg.solve(inner @ allowed, inner[..., [target]])
        moments = (corrected @ error)[..., tested, 0]
        inverse, X = np.linalg.inv(C[np.ix_(tested, tested)]), Z[:, tested]
        # Where the errors swell together with the regressors, there is less evidence.
        squares = (Z[:, target] - X @ (inverse @ C[tested, target])) ** 2
        leverage = np.einsum("ij,ij->i", X @ inverse, X)
        rows = n / max(squares @ leverage / leverage.sum() / (squares.mean() + 1e-12), 1)
        distance = (moments @ inverse * moments).sum(axis=-1)
        return np.asarray(rows * distance / (error * (C @ error)).sum(axis=(-1, -2)))

    k, but_b = int(np.searchsorted(lags, lag)), np.delete(np.arange(size), b)
    driver = np.tile(unit[:, [k, *range(b + 1, size)]], (len(_MEMORIES), 1, 1, 1))
    driver[:, 0, k + 1, 0] = -_MEMORIES
    without_b = unit[:, [*range(1, b), *range(b + _ORDER + 1, size)]]
    reverse = misfit(0, without_b, but_b[1:])
    statistic = reverse + misfit(b, driver, but_b)
    plain, best = statistic[:, 0].min(), statistic.min()
    if not best < min(chdtri(b + _ORDER - 2, 0.01) + _UNEXPLAINED * n, plain - chdtri(1, level)):
        return False
    # A true link may act at several lags, or be answered, so the driver must also beat those.
    any_lags = misfit(b, unit[:, but_b[1:]], but_b) + reverse
    answered = misfit(0, np.c_[without_b, unit[:, b + 1]], but_b[1:])
    if best >= min(any_lags[0, 0], (statistic - reverse + answered)[0, 0] - _MARGIN):
        return False
    # The misfit of a straight line to a curved link can leave the same signs.
    causes = [1, k, b + 1, *range(b + _ORDER + 1, size)]
    return not any(_is_curved(Z, target, sorted(set(causes))) for target in (0, b))


def _is_curved(Z: Floats, target: int, causes: list[int]) -> bool:
    """Whether products and cubes of `causes` clearly improve the linear fit of `target`."""
    products = [Z[:, i] * Z[:, j] for i, j in combinations_with_replacement(causes[:6], 2)]
    curved = np.column_stack([*products, Z[:, causes] ** 3])
    fit = regress(np.column_stack([curved, np.delete(Z, target, axis=1)]), Z[:, target])
    terms = curved.shape[1]
    return bool(fit.likelihood_ratio(slice(terms)) > chdtri(terms, 0.001) + _UNEXPLAINED * len(Z))
