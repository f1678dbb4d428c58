"""Finding the links that measurement noise would explain.

Suppose that a is only a noisy reading of a hidden series h, which drives b. Whether h is the true
value behind a noisy sensor or another quantity, b then tells of h what a does not. So a and b
correlate at lag 0, a seems to act at several lags, and b seems to drive a.

Noise of variance θ and autocorrelation φ adds θ φ^|i − j| to the covariance of a(t − i) and
a(t − j), and to no other. So that is taken out of the covariances, for a grid of θ and φ, as in
the method of moments for errors in variables. If one point of the grid ends all
three signs at once, the data cannot tell a → b from h → a and h → b, and b → a is false.
"""

from itertools import combinations_with_replacement

import numpy as np
from scipy.special import chdtri

from gc_plugins._support.arrays import Floats, Ints
from gc_plugins.data.design import Design
from gc_plugins.data.series import Series
from gc_plugins.findings import Findings
from gc_plugins.numerics.copies import moments
from gc_plugins.numerics.guards import ratio
from gc_plugins.numerics.least_squares import regress
from gc_plugins.numerics.sampling import spread_rows

Pair = tuple[int, int]

# The lags of its own that each of the two series is given.
_ORDER = 3
# The grid: φ, and θ as a share of the most that leaves a valid covariance.
_MEMORIES = np.array([0.0, 0.3, 0.6])
_SHARES = np.linspace(0, 0.95, 12)
# With many rows no model fits exactly, so signs that explain this share of the variance may remain.
_UNEXPLAINED = 0.005
# The levels of the tests that the noisy model fits, and that the links are straight.
_FIT_LEVEL = 0.01
_CURVE_LEVEL = 0.001
# In chi-squared, by which a hidden driver must beat a feedback.
_MARGIN = 4.0
# Keeps the covariance of noiseless series invertible.
_RIDGE = 1e-6
_ROWS_PER_COLUMN = 5

# These bound the work.
_MOST_PAIRS = 50
_MOST_ROWS = 4000
_MOST_PARENTS = 8
_MOST_CURVED = 6


def noisy_readings(
    design: Design, findings: Findings, steady: Series, skipped: set[int], level: float
) -> list[Pair]:
    """List the linked pairs (a, b) in which a may be a noisy reading of what drives b.

    Parameters
    ----------
    design, findings
        What the method was given, and what it found.
    steady : Series
        The design's series less their functions of time, which would act as hidden drivers.
    skipped : set of int
        Series that are not to be examined.
    level : float
        The chance of a false alarm, over all pairs.

    Returns
    -------
    list of (int, int)
        The strongest links come first.
    """
    links = _lagged_links(findings)
    if steady.vectors is not None or not len(links):
        return []
    values = steady.visible("xyz")
    step = steady.step
    rows = design.rows[spread_rows(len(design.rows), _MOST_ROWS)]
    scale = moments(values[rows])[1]
    usable = ~np.isin(np.arange(design.n_series), [*skipped, *steady.categorical])
    strongest_lag: dict[Pair, int] = {}
    for a, b, lag in links[usable[links[:, :2]].all(axis=1)].tolist():
        strongest_lag.setdefault((a, b), lag)

    # More series offer more pairs, and each pair is tried with several memories of the noise.
    each = 2 * level / len(_MEMORIES) / max(design.n_series - 1, 1) ** 2
    found = []
    for (a, b), lag in list(strongest_lag.items())[:_MOST_PAIRS]:
        lags = np.array(sorted({*range(_ORDER + 1), *range(lag - 1, lag + _ORDER)}))
        column, back = _layout(links, a, b, lags)
        Z = values[rows[step[rows] >= back.max(), None] - back, column] / scale[column]
        Z = Z[~np.isnan(Z).any(axis=1)]
        enough = len(Z) > _ROWS_PER_COLUMN * len(column)
        if enough and _NoisyPair(Z, lags, lag).fits_a_hidden_driver(each):
            found.append((a, b))
    # A driver reaches one of the two first. Signs that point both ways come from feedback.
    return [(a, b) for a, b in found if (b, a) not in found]


def _lagged_links(findings: Findings) -> Ints:
    """List the lagged links between series as (cause, effect, lag), the strongest first."""
    links = np.argwhere(findings.links)
    links = links[(links[:, 0] != links[:, 1]) & (links[:, 2] > 0)]
    strength = np.abs(findings.strength[tuple(links.T)])
    return np.asarray(links[np.argsort(-strength, kind="stable")])


def _layout(links: Ints, a: int, b: int, lags: Ints) -> tuple[Ints, Ints]:
    """Return the series and the lag of each column: a at `lags`, b, and their other causes."""
    in_pair = np.isin(links[:, :2], (a, b))
    parents = links[in_pair[:, 1] & ~in_pair[:, 0]][:_MOST_PARENTS]
    cells = [(a, lag) for lag in lags.tolist()]
    cells += [(b, lag) for lag in range(_ORDER + 1)]
    cells += dict.fromkeys((cause, lag) for cause, _, lag in parents.tolist())
    column, back = np.array(cells).T
    return column, back


class _NoisyPair:
    """The covariances of one pair, with each noise of the grid taken out.

    Parameters
    ----------
    Z : ndarray of shape (n, d)
        The columns of `_layout`, in standard units.
    lags : ndarray
        The lags of a, from 0.
    lag : int
        That of the strongest link from a to b.
    """

    def __init__(self, Z: Floats, lags: Ints, lag: int) -> None:
        self.Z = Z - Z.mean(axis=0)
        n, d = Z.shape
        # The places of the columns. That of a(t) is 0.
        self.b_now = len(lags)
        self.a_past = list(range(1, self.b_now))
        self.a_linked = int(np.searchsorted(lags, lag))
        self.b_past = list(range(self.b_now + 1, self.b_now + 1 + _ORDER))
        self.others = list(range(self.b_now + 1 + _ORDER, d))

        self.lags = lags
        self.unit = np.eye(d)
        self.past = [*self.a_past, *self.b_past, *self.others]
        self.measured = self.Z.T @ self.Z / (n - 1) + _RIDGE * self.unit  # (d, d)
        self.corrected = self.measured[None, None]  # (φ, θ, d, d), at first with θ = 0 alone

    def _take_out_each_noise(self) -> None:
        noise = np.zeros((len(_MEMORIES), *self.measured.shape))
        apart = np.abs(self.lags - self.lags[:, None])
        noise[:, : self.b_now, : self.b_now] = _MEMORIES[:, None, None] ** apart
        most = 1 / np.linalg.eigvals(np.linalg.solve(self.measured, noise)).real.max(axis=-1)
        theta = np.outer(most, _SHARES)  # (φ, θ)
        self.corrected = self.measured - theta[..., None, None] * noise[:, None]

    def _signs(self) -> tuple[Floats, Floats]:
        """Test that a owes nothing to b, and that b needs a at one lag alone, as under a driver."""
        of_a = self._misfit(0, self.unit[:, [*self.a_past, *self.others]], self.past)
        of_b = self._misfit(self.b_now, self._driver(), [0, *self.past])
        return of_a, of_b

    def fits_a_hidden_driver(self, level: float) -> bool:
        """Whether some noise explains the pair, and clearly better than any model without it."""
        to_beat = np.add(*self._signs()).min() - chdtri(1, level)
        if to_beat <= 0:  # there are no signs to explain
            return False
        self._take_out_each_noise()
        of_a, of_b = self._signs()
        misfit = of_a + of_b  # (φ, θ)
        best = misfit.min()
        freedom = len(self.a_past) + _ORDER - 1
        if best >= min(to_beat, chdtri(freedom, _FIT_LEVEL) + _UNEXPLAINED * len(self.Z)):
            return False

        # A true link may act at several lags, or be answered, so the driver must also beat those.
        several_lags = self._misfit(self.b_now, self.unit[:, self.past], [0, *self.past]) + of_a
        feedback = self.unit[:, [*self.a_past, *self.others, self.b_past[0]]]
        answered = self._misfit(0, feedback, self.past) + of_b
        if best >= min(several_lags[0, 0], answered[0, 0] - _MARGIN):
            return False
        # The misfit of a straight line to a curved link can leave the same signs.
        return not (self._is_curved(0) or self._is_curved(self.b_now))

    def _driver(self) -> Floats:
        """Return the combinations of columns that b may depend on; shape (φ, 1, d, k).

        If the noise has memory, the driver's fresh part is a(t − lag) − φ a(t − lag − 1).
        """
        allowed = self.unit[:, [self.a_linked, *self.b_past, *self.others]]
        allowed = np.tile(allowed, (len(_MEMORIES), 1, 1, 1))
        allowed[:, 0, self.a_linked + 1, 0] = -_MEMORIES
        return allowed

    def _misfit(self, target: int, allowed: Floats, tested: list[int]) -> Floats:
        """Test that column `target` depends on no more of `tested` than the `allowed` combinations.

        `allowed` has the shape (…, d, k). The result is chi-squared, with the shape (φ, θ).
        """
        with_allowed = allowed.swapaxes(-1, -2) @ self.corrected  # (φ, θ, k, d)
        slopes = np.linalg.solve(with_allowed @ allowed, with_allowed[..., [target]])
        error = self.unit[:, [target]] - allowed @ slopes  # as weights of the columns; (φ, θ, d, 1)
        error_variance = (error * (self.measured @ error)).sum(axis=(-1, -2))
        # If the model holds, the error has no covariance with the tested columns.
        covariances = (self.corrected @ error)[..., tested, 0]
        precision = np.linalg.inv(self.measured[np.ix_(tested, tested)])
        distance = (covariances @ precision * covariances).sum(axis=-1)
        return np.asarray(
            self._effective_rows(target, tested, precision) * distance / error_variance
        )

    def _effective_rows(self, target: int, tested: list[int], precision: Floats) -> float:
        """Discount the rows where the errors swell together with the regressors."""
        X = self.Z[:, tested]
        whitened = X @ precision
        squares = (self.Z[:, target] - whitened @ self.measured[tested, target]) ** 2
        leverage = np.einsum("nk,nk->n", whitened, X)
        inflation = ratio(squares @ leverage, leverage.sum() * squares.mean())
        return len(X) / max(float(inflation), 1.0)

    def _is_curved(self, target: int) -> bool:
        """Whether products and cubes of the causes clearly improve the linear fit of `target`."""
        causes = self.Z.T[sorted({self.a_past[0], self.a_linked, self.b_past[0], *self.others})]
        products = [x * y for x, y in combinations_with_replacement(causes[:_MOST_CURVED], 2)]
        curves = np.column_stack([*products, *causes**3])
        lines = np.delete(self.Z, target, axis=1)
        fit = regress(np.column_stack([curves, lines]), self.Z[:, target])
        bar = chdtri(curves.shape[1], _CURVE_LEVEL) + _UNEXPLAINED * len(self.Z)
        return bool(fit.likelihood_ratio(curves.shape[1]) > bar)
