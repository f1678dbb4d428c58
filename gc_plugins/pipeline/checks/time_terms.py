"""Finding the terms in time that one series holds: trends, shifts of level and seasons.

Least squares picks among nominees one at a time, and each must then be significant beside the
series' own past. So autocorrelation alone, however strong or cyclic, is not taken for a term.
"""

from collections.abc import Iterator
from math import log, log1p
from typing import Literal, NamedTuple

import numpy as np
from scipy.fft import rfft
from scipy.linalg import lapack
from scipy.special import chdtri

from gc_plugins._support.arrays import Floats, Ints
from gc_plugins.numerics.seasons import seasonal_periods, shift_steps

Kind = Literal["line", "curve", "shift", "season", "growth"]

# A term matters if it is this share of the variance that earlier terms leave.
LEAST_SHARE = 0.1
# A wave with that share shows at least this one at the nearest of twice the Fourier frequencies.
_FAINT = 0.7 * LEAST_SHARE
_MOST_TERMS, _SHIFTS = 8, 3
# A wave that explains this much is predicted as well by the past, and needs no test.
_NOISELESS = 0.99
# Nonlinear maps alternate by themselves, so only longer periods are taken for seasons.
SHORTEST_PERIOD = 3.8
_FEWEST_CYCLES = 1.8
# Longer spans are summed in bins to nominate terms, which hides short periods.
LONGEST_SPECTRUM = 2**15 - 1
# Quarters, weekdays, months, hours and weeks, whose seasons may have any shape. The periods 2 and 3
# compete with them, so that an alternation is not taken for one of its multiples.
_CALENDAR = (2, 3, 4, 7, 12, 24, 52)
# Near a unit root a slow term's statistic is wider than chi-squared, as if chosen from this many.
_SLOW_CHOICES = 100
# A new level lasts about this share of the series at least, or it is an outlier.
_SHORTEST_LEVEL = 0.02
_STRETCHES = 8
_WAVES = ("season", "growth")


class Term(NamedTuple):
    """A function of time.

    Attributes
    ----------
    kind : str
        "growth" is a season whose size changes steadily.
    at : float
        The step of a shift, or the period of a season.
    columns : ndarray of shape (n, k)
        Its basis.
    choices : float
        The number of like terms that it was the best of.
    """

    kind: Kind
    at: float
    columns: Floats
    choices: float


def find_terms(window: Floats, time: Ints, level: float) -> list[Term]:
    """Return the terms of a series, with false alarms at about `level` for each kind.

    `window` holds the present value and the past ones, by lag, and `time` is in rising order.
    """
    terms, certain = _propose(window[:, 0], time)
    terms[certain:] = _without_own_cycles(terms[certain:], time[-1] - time[0])
    past = window.shape[1] - 1
    while len(terms) > certain:
        fit = regress(np.column_stack([window[:, 1:], *(t.columns for t in terms)]), window[:, 0])
        ends = past + np.cumsum([0, *(term.columns.shape[1] for term in terms)])
        margins = [
            fit.likelihood_ratio(slice(a, b)) / chdtri(b - a, level / term.choices)
            for term, a, b in zip(terms, ends, ends[1:], strict=False)
        ][certain:]
        if min(margins) > _burstiness(fit.errors):
            break
        del terms[certain + int(np.argmin(margins))]
    return terms


def _without_own_cycles(terms: list[Term], span: int) -> list[Term]:
    """Drop all waves but the calendar's if the series has a cycle that does not keep time.

    Such a cycle, like that of predator and prey, needs several waves of nearly one period.
    """
    waves = [term.at for term in terms if term.kind in _WAVES]
    if not any(0.5 / span < 1 / p - 1 / q < 0.2 / p for p in waves for q in waves):
        return terms
    timed = {p for p in waves if any(abs(1 / p - 1 / q) * span < 0.1 for q in _CALENDAR)}
    return [term for term in terms if term.kind not in _WAVES or term.at in timed]


class Fit(NamedTuple):
    """A least-squares fit with a constant, which is left out of the coefficients."""

    coefficients: Floats
    covariance: Floats
    errors: Floats

    @property
    def t(self) -> Floats:
        """The coefficients' t-statistics."""
        return np.asarray(self.coefficients / np.sqrt(self.covariance.diagonal()))

    def likelihood_ratio(self, part: slice) -> float:
        """Test some coefficients. Bartlett's factor makes it chi-squared in short series too."""
        b, freedom = self.coefficients[part], len(self.errors) - len(self.coefficients) - 1
        wald = max(float(b @ np.linalg.solve(self.covariance[part, part], b)), 0.0)
        return float((freedom + len(b) / 2 - 1) * np.log1p(wald / freedom))


def regress(X: Floats, y: Floats) -> Fit:
    """Regress `y` on the columns of `X` and a constant."""
    X, y = X - X.mean(axis=0), y - y.mean()
    gram = X.T @ X
    # The ridge and the floor only matter for noiseless series, whose terms are collinear.
    inverse = np.linalg.inv(gram + np.diag(1e-10 * gram.diagonal() + 1e-12))
    b = inverse @ (y @ X)
    errors = y - X @ b
    return Fit(b, max(errors @ errors / (len(y) - len(b) - 1), 1e-14) * inverse, errors)


def _propose(x: Floats, time: Ints) -> tuple[list[Term], int]:
    """Add terms by BIC while they matter; also return how many, from the first, need no test."""
    n, terms, certain = len(x), list[Term](), 0
    basis, left = np.full((n, 1), n**-0.5), x - x.mean()
    least = 1e-4 * (left @ left)
    while len(terms) < _MOST_TERMS and (total := left @ left) > least:
        best, lowest = None, 0.0
        for term in _nominees(left / np.sqrt(total), time):
            added = term.columns - basis @ (basis.T @ term.columns)
            sizes, axes, _ = lapack.dsyevd(added.T @ added)
            if term.kind == "shift" and sizes[0] <= max(_SHORTEST_LEVEL * n, 4):
                continue
            added = added @ (axes / np.sqrt(np.where(sizes > 1e-6, sizes, np.inf)))
            weights, k = left @ added, len(sizes)
            share = min(float(weights @ weights / total), 1 - 1e-12)
            bic = n * log1p(-share) + k * log(n)
            # A term that white noise could have supplied would only fail its test later.
            matters = share > LEAST_SHARE and bic < -2 * log(term.choices)
            if matters and bic < lowest - 1e-6 and basis.shape[1] + k < n / 3:
                best, lowest = (term, added, share), bic
        if best is None:
            break
        term, added, share = best
        terms.append(term)
        basis, left = np.column_stack([basis, added]), left - added @ (left @ added)
        if (term.kind == "season" and share > _NOISELESS) or share > 1 - 1e-9:
            certain = len(terms)
    return terms, certain


def _nominees(left: Floats, time: Ints) -> Iterator[Term]:
    """Yield the terms that the residuals `left`, of unit length, may hold."""
    n, elapsed = len(time), time - time[0]
    span = int(elapsed[-1]) + 1
    u = (elapsed / span - 0.5)[:, None]
    yield Term("line", 0, u, _SLOW_CHOICES)
    yield Term("curve", 0, u**2, _SLOW_CHOICES)

    width = (span - 1) // LONGEST_SPECTRUM + 1

    def binned(x: Floats) -> Floats:
        return np.asarray(np.bincount(elapsed // width, x), dtype=float)

    for step in dict.fromkeys(shift_steps(binned(left))[:_SHIFTS]):
        start = time[0] + width * step
        yield Term("shift", start, (time >= start)[:, None] * 1.0, _SLOW_CHOICES * span)

    waves: dict[Kind, Floats] = {"season": np.ones((n, 1)), "growth": u * np.sqrt(12)}
    for kind, size in waves.items():
        course = binned(left * size[:, 0])
        # Most series hold no wave that could matter, which one bare transform shows.
        if 2 * np.abs(rfft(course, 1 << (2 * len(course)).bit_length())).max() ** 2 < _FAINT * n:
            continue
        for bins in seasonal_periods(course, (), 1):
            if SHORTEST_PERIOD <= (period := width * bins) <= span / _FEWEST_CYCLES:
                angle = 2 * np.pi / period * elapsed[:, None]
                yield Term(kind, period, size * np.hstack([np.cos(angle), np.sin(angle)]), span)
    # Where a mask leaves two periods the same phases, the longer comes first and wins.
    for period in (p for p in reversed(_CALENDAR) if 3 * p <= span):
        phase = elapsed % period
        count = np.bincount(phase)
        if np.bincount(phase, left) ** 2 @ (1 / np.maximum(count, 1)) > LEAST_SHARE + period / n:
            yield Term("season", period, (phase[:, None] == np.flatnonzero(count)[1:]) * 1.0, 100)


def _burstiness(errors: Floats) -> float:
    """Return a factor, at least 1, for the doubt that comes with noise whose size drifts.

    A burst of large values can mimic a slope or a few cycles. Where the noise comes in bursts,
    its energy sits in fewer stretches of the series, and so there is less independent evidence.
    """
    stretches = min(_STRETCHES, len(errors) // 15)
    energy = np.bincount(np.arange(len(errors)) * stretches // len(errors), errors**2) + 1e-14
    return float(np.mean(energy**2) / energy.mean() ** 2)
