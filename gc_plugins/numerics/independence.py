"""A symmetric test of whether X and Y are independent given Z.

It is a generalised covariance test. A few bounded *probes* of X and of Y are cleared of all that Z
explains, and under independence what is left of them is uncorrelated. Five sets of correlations
are tested, one for each form that a dependence can take, and the level is shared between them.

Every array here has a row per variable and a column per sample.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from gc_plugins._support.arrays import Bools, Floats
from gc_plugins.numerics.conditioning import (
    ROUNDING,
    STRICT_ENTRY,
    Conditioning,
    is_binary,
    orthonormal,
    ranks,
    squares,
    standardised,
    waves,
)
from gc_plugins.numerics.guards import TINY, ratio

# The share of the level that goes to the straight link. The other forms share the rest equally.
_LINE_SHARE = 0.6
# Probes level off at this many deviations, so that no outlier decides a test.
_REACH = 4.0
# With fewer samples than this beyond the conditions, nothing is tested.
_FEWEST_SPARE = 4
# Products of more probes than this are not formed one by one.
_MOST_PRODUCTS = 64
# A variable is a curve of others if that leaves this share of what their lines leave.
_DETERMINED = 0.02


class Dependence(NamedTuple):
    """The outcome of a test.

    Attributes
    ----------
    size : float
        In [-1, 1]: the root of the share of variance that the strongest form explains. It is
        negative if the link is mostly a falling line.
    p : float
    """

    size: float
    p: float


class _Correlation(NamedTuple):
    """The test of one form: the share of variance that it explains beyond chance, and its p."""

    share: float
    p: float


def dependence(X: Floats, Y: Floats, Z: Floats, straight: Floats | None = None) -> Dependence:
    """Test whether X and Y are independent given Z.

    Parameters
    ----------
    X, Y, Z : ndarray of shapes (p, n), (q, n) and (d, n)
        Finite values, with the samples in time order if they have one. d may be 0.
    straight : ndarray of shape (e, n), optional
        Further conditions, of which only the lines are taken out.

    Examples
    --------
    >>> x, z, noise = np.random.default_rng(0).normal(size=(3, 1, 300))
    >>> dependence(x, x * z + noise, z).p < 1e-6, dependence(z**2 + x, z**2 + noise, z).p > 0.05
    (True, True)
    """
    n = X.shape[1]
    if n <= _FEWEST_SPARE:
        return Dependence(0.0, 1.0)
    both = standardised(np.vstack([X, Y]))
    given = Conditioning(standardised(Z), both)
    if straight is not None and len(straight):
        given.add_lines(standardised(straight))
    residuals = given.residuals(both)
    in_x = np.arange(len(both)) < len(X)
    varies = squares(residuals) > 10 * ROUNDING * n
    if n - len(given.basis) < _FEWEST_SPARE or not (varies[in_x].any() and varies[~in_x].any()):
        return Dependence(0.0, 1.0)

    both = both[varies]
    in_x = in_x[varies]
    # A line is bent little, since the rare jumps of a cause that mostly rests are all its evidence.
    lines = given.residuals(standardised(np.tanh(standardised(residuals[varies]) / _REACH)))
    x_line = orthonormal(lines[in_x])
    y_line = orthonormal(lines[~in_x])
    line = _correlate(x_line, y_line, n - len(given.basis))

    x, y = _probes(given, both, residuals[varies], lines, in_x)
    spare = n - len(given.basis)
    pairs = [(x.curve, y.line), (x.line, y.curve), (x.spread, y.spread)]
    if len(x.line) * len(y.line) * len(given.moderators) <= _MOST_PRODUCTS:
        # A slope that changes with a condition makes the product of the two follow it.
        products = _all_products(x.line, y.line) * n
        products -= products.mean(axis=1, keepdims=True)
        pairs.append((orthonormal(products), orthonormal(given.moderators)))
    others = [_correlate(a, b, spare, serial=True) for a, b in pairs if len(a) and len(b)]

    p = line.p
    if others:
        least = min(other.p for other in others)
        p = min(line.p / _LINE_SHARE, least * len(others) / (1 - _LINE_SHARE), 1.0)
    share = max(form.share for form in (line, *others))
    falls = len(X) == len(Y) == 1 and float(np.sum(x_line @ y_line.T)) < 0
    sign = -1.0 if falls and 2 * line.share >= share else 1.0
    return Dependence(sign * float(np.sqrt(share)), p)


def information_criterion(Y: Floats, Z: Floats) -> float:
    """Score how well Z predicts Y; lower is better.

    It is Akaike's criterion, in which a feature that was selected costs what it needed to enter.
    """
    targets = standardised(Y)
    given = Conditioning(standardised(Z), targets)
    n = Y.shape[1]
    misfit = n * np.log(squares(given.residuals(targets)) / n + ROUNDING).mean()
    return float(misfit + 2 * given.n_lines + STRICT_ENTRY * (len(given.basis) - given.n_lines))


def is_curve_of(x: Floats, Z: Floats) -> bool:
    """Tell whether a curved function of Z all but determines x, shape (1, n), and no line does."""
    target = standardised(x)
    given = Conditioning(standardised(Z), target)
    left = squares(given.residuals(target))[0]
    by_curves = squares(target @ given.basis[given.n_lines :].T)[0]
    return bool(left < _DETERMINED * (left + by_curves))


class _Probes(NamedTuple):
    """Orthonormal probes of one side, less what the conditions explain; each of shape (k, n)."""

    line: Floats
    curve: Floats
    spread: Floats


def _probes(
    given: Conditioning, values: Floats, residuals: Floats, line: Floats, in_x: Bools
) -> tuple[_Probes, _Probes]:
    """Return the probes of X and of Y, from the `values`, `residuals` and `line` of both.

    The conditions' basis grows to explain them, which would only cost the straight link power.
    """
    continuous = ~is_binary(values)
    position = ranks(values[continuous])
    square = _softened(values[continuous]) ** 2
    spread = np.abs(_softened(residuals[continuous]))
    # The first two waves are much like the line and the square.
    probes = np.vstack([line, spread, square, *waves(position, 4)[2:]])
    probes = standardised(probes)
    given.grow(probes)
    probes = given.residuals(probes)
    lines = probes[: len(values)]
    spreads, *curves = probes[len(values) :].reshape(4, len(position), values.shape[1])

    def of_side(side: Bools) -> _Probes:
        own = side[continuous]
        curve = np.vstack([kind[own] for kind in curves])
        return _Probes(orthonormal(lines[side]), orthonormal(curve), orthonormal(spreads[own]))

    return of_side(in_x), of_side(~in_x)


def _softened(centred: Floats) -> Floats:
    """Bound each variable's tails, and leave its bulk nearly straight."""
    return np.tanh(ratio(centred, _REACH * np.abs(centred).mean(axis=1, keepdims=True)))


def _correlate(A: Floats, B: Floats, spare: int, *, serial: bool = False) -> _Correlation:
    """Test all correlations between two orthonormal sets, which have `spare` degrees of freedom.

    This is Bartlett's χ² for canonical correlations. It is divided by the factor by which the
    products of A and B vary more than it assumes, as when both are noisy on the same samples, and
    with `serial` also by the factor that their persistence adds.
    """
    n = A.shape[1]
    count = len(A) * len(B)
    if not count or spare <= len(A) + len(B):
        return _Correlation(0.0, 1.0)
    cross = A @ B.T
    canonical = squares(cross.reshape(1, -1))
    if min(cross.shape) > 1:
        canonical = np.linalg.svd(cross, compute_uv=False) ** 2
    unexplained = np.maximum(1 - canonical, TINY)
    chi2 = -(spare - (len(A) + len(B) + 1) / 2) * np.log(unexplained).sum()
    # For Gaussian probes, the mean square of the products is count + 2 Σ canonical.
    excess = max(n * (squares(A.T) @ squares(B.T)) / (count + 2 * canonical.sum()), 1.0)
    if serial and count <= _MOST_PRODUCTS:
        excess *= max(_persistence(_all_products(A, B)), 1.0)
    share = min(canonical.sum(), 1.0)
    if serial or count > 1:
        chance = min(count * excess / spare, 1.0)
        share = max(share - chance, 0.0) / max(1 - chance, TINY)
    return _Correlation(float(min(share, 1.0)), float(chdtrc(count, chi2 / excess)))


def _all_products(A: Floats, B: Floats) -> Floats:
    """Multiply each row of A with each row of B."""
    return np.asarray((A[:, None] * B).reshape(-1, A.shape[1]))


def _persistence(terms: Floats) -> float:
    """Return how much more the sums of `terms` vary than those of independent terms would."""
    n = terms.shape[1]
    width = int(n ** (1 / 3)) + 1
    centred = terms - terms.sum(axis=1, keepdims=True) / n
    running = centred.cumsum(axis=1)
    window_sums = running[:, width:] - running[:, :-width]
    serial = squares(window_sums).sum() / (width * (n - width))
    return float(ratio(serial, squares(centred).sum() / n))
