"""Which lagged values one effect needs, and what each lag order adds to its model."""

import numpy as np
from scipy.linalg import blas

from gc_plugins._support.arrays import Bools, Floats, Ints
from gc_plugins.numerics.components import centre
from gc_plugins.numerics.kernels import squared_exponential
from gc_plugins.numerics.nested import Smoother, bowl
from gc_plugins.numerics.stepwise import Stepwise

_SMOOTHER = Smoother(squared_exponential, robust=True)
_SHORTLIST = 4
_MAX_STEPS = 16


class Candidates:
    """Standardised lagged values of shape (n, d), in the forms that every search needs."""

    def __init__(self, X: Floats) -> None:
        self.X = np.asfortranarray(centre(X))
        self.single = self.X.astype(np.float32, order="C")
        self.size = np.einsum("ij,ij->j", self.X, self.X) + 1e-150
        self.curves = centre(bowl(self.X))
        self.curves /= np.linalg.norm(self.curves, axis=0) + 1e-150


class LagSearch:
    """A sparse kernel regression of one effect that reaches no further back than it must.

    Parameters
    ----------
    past : Candidates
        The d lagged values.
    y : ndarray of shape (n,)
        The standardised effect.
    lag : ndarray of shape (d,)
        The lag of each column.
    thresholds : ndarray of shape (d,)
        The p-value within which each column counts.
    """

    def __init__(self, past: Candidates, y: Floats, lag: Ints, thresholds: Floats) -> None:
        self._past, self._lag, self._thresholds = past, lag, thresholds
        self._stepwise = Stepwise(_SMOOTHER, past.X, y, np.arange(len(lag)))

    def select(self) -> Bools:
        """Return the columns that matter."""
        nothing = np.zeros(len(self._lag), dtype=bool)
        chosen = self._grow(nothing, ~nothing, _MAX_STEPS)
        while True:
            deepest = self._lag[chosen].max(initial=1)
            if deepest == 1:
                return chosen
            # The deepest values stay only if they add to the best that nearer ones can do.
            near, far = self._lag < deepest, chosen & (self._lag == deepest)
            kept = self._stepwise.prune(chosen, nothing, self._thresholds)
            if (kept != chosen).any():
                chosen = kept
                continue
            rival = self._grow(chosen & near, near, int(far.sum()) + 1)
            p_values = self._stepwise.test_each(far, rival | far).p_values
            if (p_values <= self._thresholds).any():
                return chosen
            chosen = rival

    def aic_falls(self, chosen: Bools, orders: Ints) -> Floats:
        """Return how far the chosen columns at each lag lower the AIC, given those before."""
        falls = np.zeros(len(orders))
        for k, order in enumerate(orders):
            if (added := chosen & (self._lag == order)).any():
                falls[k] = self._stepwise.test_together(added, chosen & (self._lag < order))[1]
        return falls

    def _grow(self, chosen: Bools, pool: Bools, steps: int) -> Bools:
        for _ in range(steps):
            fresh = np.flatnonzero(pool & ~chosen)
            if not len(fresh):
                break
            added = self._best_column(chosen, fresh)
            if not added.any():
                added = self._best_pair(chosen, fresh)
            if not added.any():
                break
            chosen = chosen | added
        return chosen

    def _best_column(self, chosen: Bools, fresh: Ints) -> Bools:
        """Test only the most promising columns, and the most promising at the nearest lag."""
        cost, past = -2 * np.log(self._thresholds), self._past
        promise = self._stepwise.fit(chosen).promise(past.X, past.size, past.curves) - cost
        ranked = fresh[np.argsort(-promise[fresh])]
        shortlist = self._mark(*ranked[:_SHORTLIST], ranked[self._lag[ranked].argmin()])
        p_values, _, falls = self._stepwise.test_each(shortlist, chosen)
        passed = p_values <= self._thresholds
        return passed & self._mark(np.argmax(np.where(passed, falls - cost, -np.inf)))

    def _best_pair(self, chosen: Bools, fresh: Ints) -> Bools:
        """Look for two columns that matter only as a product."""
        e = self._stepwise.fit(chosen).residuals[:, 0]
        # All products at once. They only nominate a pair, so single precision will do.
        sums = np.zeros((len(self._lag),) * 2, dtype=np.float32, order="F")
        weights = (np.sqrt(np.abs(e)) / (e @ e + 1e-150) ** 0.25).astype(np.float32)
        for sign in np.unique(np.sign(e)):
            rows = np.sign(e) == sign
            scaled = self._past.single[rows] * weights[rows, None]
            sums = blas.ssyrk(sign, scaled.T, 1.0, sums, overwrite_c=True)
        spent = ~self._mark(*fresh)
        sums[spent] = sums[:, spent] = 0.0
        np.fill_diagonal(sums, 0.0)
        best = np.abs(sums, out=sums).T.argmax()
        pair = self._mark(*np.unravel_index(best, sums.shape))
        threshold = self._thresholds[pair].min() / len(fresh)
        if sums.T.flat[best] ** 2 < -2 * np.log(threshold):
            return self._mark()
        p_value, _ = self._stepwise.test_together(pair, chosen)
        return pair if p_value <= threshold else self._mark()

    def _mark(self, *columns: np.intp) -> Bools:
        return np.bincount(np.array(columns, dtype=np.intp), minlength=len(self._lag)) > 0
