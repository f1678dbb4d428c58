"""A model beside rivals that lack some of its terms, compared row by row."""

from collections.abc import Sequence

import numpy as np
from scipy.special import xlogy

from gc_plugins._support.arrays import Floats
from gc_plugins.model.candidates import Block
from gc_plugins.model.fitting import Model
from gc_plugins.model.pool import Pool
from gc_plugins.model.target import Counts
from gc_plugins.numerics.gram import Fit
from gc_plugins.numerics.guards import TINY, ratio


class Contrasts:
    """Sums over the rows of δ, the difference between a model's fit and each of k rivals'.

    All results have the shape (k,), and are complete once every block of rows has been added.

    Parameters
    ----------
    pool : Pool
    fit : Fit
        That of `model`.
    rivals : sequence of Fit
        Each has some of the model's terms.
    model : Model
    """

    def __init__(self, pool: Pool, fit: Fit, rivals: Sequence[Fit], model: Model) -> None:
        self._model = model
        self._target = pool.target
        self._weights = pool.weights
        self._changes = np.tile(fit.coefficients, (len(rivals), 1))
        place = np.zeros(len(pool.gram.block), dtype=np.intp)
        place[fit.features] = np.arange(len(fit.features))
        for change, rival in zip(self._changes, rivals, strict=True):
            change[place[rival.features]] -= rival.coefficients
        self._complexity = np.zeros(len(rivals))
        if self._target.counts is not None:
            self._complexity += [_complexity(pool, fit) - _complexity(pool, r) for r in rivals]
        self._window = int(self._target.n ** (1 / 3)) + 1

        k = len(rivals)
        self._size = np.zeros(k)  # Σ δ²
        self._roughness = np.zeros(k)  # Σ (δ − the δ before)²
        self._assumed = np.zeros(k)  # Σ w δ², the variance of Σ w δ e if the model is right
        self._actual = np.zeros(k)  # Σ (w δ e)², its sandwich variance
        self._serial = np.zeros(k)  # and its Newey-West variance
        self._support = np.zeros((k, self._target.tuning.stretches))  # Σ w δ r₀, by stretch
        self._lumpiness = np.zeros(k)  # the Newey-West variance of Σ w δ r₀
        self._deviance = np.zeros(k)
        self._count_variance = np.zeros(k)

    def add(self, block: Block, F: Floats, residuals: Floats) -> None:
        """Take in a block of rows, with the model's centred features and its residuals."""
        weights = self._weights[block.rows]
        delta = self._changes @ F * (weights > 0)
        self._size += _squares(delta)
        self._roughness += _squares(np.diff(delta))
        weighted = delta * weights
        self._assumed += np.einsum("ij,ij->i", weighted, delta)
        # Leave-one-out errors keep a link from hiding the outlier that it has fitted.
        scores = weighted * self._model.errors[block.rows]
        self._actual += _squares(scores)
        self._serial += _newey_west(scores, self._window)
        # Against the rival's residuals r₀ = r + δ, the scores show where the evidence comes from.
        support = weighted * (residuals + delta)
        self._lumpiness += _newey_west(support, self._window)
        stretch = block.rows * self._support.shape[1] // len(self._weights)
        stretches, starts = np.unique(stretch, return_index=True)
        self._support[:, stretches] += np.add.reduceat(support, starts, axis=1)
        if self._target.counts is not None:
            self._add_counts(self._target.counts, block, residuals, delta)

    def _add_counts(self, counts: Counts, block: Block, residuals: Floats, delta: Floats) -> None:
        """Compare the fitted rates by Poisson's likelihood, or by Bernoulli's for two levels."""
        target = self._target
        observed = np.maximum((target.y[block.rows] - counts.zero) / counts.unit, 0.0)
        fitted = observed - residuals / counts.unit
        rates = np.vstack([fitted, fitted - delta / counts.unit])
        # A sum of terms can predict no events at all, which one event would refute outright.
        least = target.tuning.least_rate * self._model.residuals.var() / counts.unit**2 + TINY
        if counts.binary:
            observed = observed.round()
            rates = rates.clip(least, 1 - least)
            likelihood = np.log(np.where(observed > 0, rates, 1 - rates))
            variance = rates[0] * (1 - rates[0])
        else:
            rates = rates.clip(least)
            likelihood = xlogy(observed, rates) - rates
            variance = rates[0]
        self._deviance += (likelihood[0] - likelihood[1:]) @ target.known[block.rows]
        self._count_variance += (delta * self._weights[block.rows]) ** 2 @ variance * counts.unit**2

    @property
    def shares(self) -> Floats:
        """The share of each rival's unexplained variance that the model explains (eq. 17)."""
        unexplained = self._weights @ self._model.residuals**2
        return ratio(self._assumed, self._assumed + unexplained)

    @property
    def _dependence(self) -> Floats:
        """The part of the discount that is due to time, and holds for any likelihood."""
        tuning = self._target.tuning
        # Near a unit root, a t-statistic has heavier tails (Stambaugh, 1999). This is n (1 − ρ).
        cycles = 0.5 * self._target.n * ratio(self._roughness, self._size)
        factor = 1 + tuning.persistence / np.maximum(cycles, tuning.least_cycles)
        if tuning.sandwich:
            factor *= np.maximum(ratio(self._serial, self._actual) / tuning.serial_allowance, 1)
        return np.asarray(factor)

    @property
    def discounts(self) -> Floats:
        """The factor by which the Gaussian likelihood overstates each difference (eq. 11)."""
        target = self._target
        factor = self._model.noise.overstatement * self._dependence
        if target.tuning.sandwich:
            noise = self._weights @ self._model.errors**2 / target.n
            # A target with ties has no heavy-tailed noise to guard it, so nothing is let pass.
            allowance = 1.0 if target.discrete else target.tuning.uneven_allowance
            factor *= np.maximum(ratio(self._actual, self._assumed * noise) / allowance, 1)
        return np.asarray(factor)

    def discounted(self, gains: Floats) -> Floats:
        """Discount gains in the score over each rival (eq. 10); for counts, use their deviance."""
        found = np.minimum(gains, gains / self.discounts)
        if self._target.counts is None:
            return np.asarray(found)
        dispersion = np.maximum(ratio(self._actual, self._count_variance), 1)
        of_counts = (self._deviance / dispersion - self._complexity) / self._dependence
        return np.asarray(np.maximum(found, of_counts))

    @property
    def events(self) -> Floats:
        """The effective number of separate episodes that favour the model (Kish, 1965)."""
        return ratio(self._support.sum(axis=1) ** 2, self._lumpiness)

    @property
    def stretches(self) -> Floats:
        """The effective number of long stretches of the data that favour it."""
        return ratio(self._support.sum(axis=1) ** 2, _squares(self._support))


def _complexity(pool: Pool, fit: Fit) -> float:
    """Return what a fit pays for its coefficients and forms, whatever the likelihood.

    The guard against fitting rare events is left out, since only Gaussian noise needs it.
    """
    occam = -0.5 * fit.gram.n * np.log(fit.misfit / fit.gram.n) - fit.log_likelihood
    forms = [pool.target.choice_penalty(pool.terms[k], pool.candidates) for k in fit.prior]
    return float(occam + sum(forms))


def _squares(A: Floats) -> Floats:
    """Return each row's sum of squares."""
    return np.asarray(np.einsum("ij,ij->i", A, A))


def _newey_west(scores: Floats, width: int) -> Floats:
    """Return the variance of each row's sum, with Bartlett's weights on `width` − 1 lags."""
    padding = np.zeros((len(scores), width))
    totals = np.hstack([padding, scores, padding]).cumsum(axis=1)
    return _squares(totals[:, width:] - totals[:, :-width]) / width
