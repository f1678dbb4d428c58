"""Which lagged values each further lag order brings into the model of one effect."""

from typing import NamedTuple

import numpy as np

from gc_plugins.arrays import Bools, Floats, Ints
from gc_plugins.numerics.components import centre
from gc_plugins.numerics.kernels import squared_exponential
from gc_plugins.numerics.nested import Smoother, bowl
from gc_plugins.numerics.stepwise import Stepwise

_SMOOTHER = Smoother(squared_exponential, robust=True, rank=128)
_SHORTLIST = 3


class Order(NamedTuple):
    """One effect's model at a lag order.

    Attributes
    ----------
    columns : ndarray of bool, shape (d,)
        The lagged values that it uses.
    aic_fall : float
        How far they lower the AIC from the order before.
    """

    columns: Bools
    aic_fall: float


def lag_path(X: Floats, y: Floats, lag: Ints, deepest: int, threshold: float) -> list[Order]:
    """Grow a sparse kernel regression order by order, so that a lag must add to all before it.

    Parameters
    ----------
    X : ndarray of shape (n, d)
        The standardised lagged values.
    y : ndarray of shape (n,)
        The standardised effect.
    lag : ndarray of shape (d,)
        The lag of each column.
    deepest : int
        The orders are 1 … `deepest`.
    threshold : float
        The p-value within which a column enters.
    """
    search = _Search(X, y, threshold)
    chosen = np.zeros(len(lag), dtype=bool)
    path = []
    for order in range(1, deepest + 1):
        total, pool = 0.0, lag == order
        while (step := search.best_step(chosen, pool, lag <= order)) is not None:
            chosen, total, pool = chosen | step[0], total + step[1], lag <= order
        if total and order > 1:
            # Values that stood in for the new ones would blur the kernel from here on.
            chosen = search.stepwise.prune(chosen, lag == order, threshold)
        path.append(Order(chosen, total))
    return path


class _Search:
    """Forward steps that test only the most promising columns and pair."""

    def __init__(self, X: Floats, y: Floats, threshold: float) -> None:
        self.stepwise = Stepwise(_SMOOTHER, X, y, np.arange(X.shape[1]))
        self._X, self._threshold = np.asfortranarray(centre(X)), threshold
        self._curves = centre(bowl(self._X))
        self._curves /= np.linalg.norm(self._curves, axis=0) + 1e-150

    def best_step(self, chosen: Bools, pool: Bools, open_: Bools) -> tuple[Bools, float] | None:
        """Return the columns to add and their fall in AIC. One is in `pool`, any other in `open_`."""
        fresh = np.flatnonzero(pool & ~chosen)
        if not len(fresh):
            return None
        promise = self.stepwise.fit(chosen).promise(self._X[:, fresh], self._curves[:, fresh])
        shortlist = self._mark(fresh[np.argsort(-promise)[:_SHORTLIST]])
        p_values, _, falls = self.stepwise.test_each(shortlist, chosen)
        passed = p_values <= self._threshold
        if passed.any():
            best = np.argmax(np.where(passed, falls, -np.inf))
            return self._mark(np.array([best])), float(falls[best])
        return self._best_pair(chosen, fresh, np.flatnonzero(open_ & ~chosen))

    def _best_pair(self, chosen: Bools, fresh: Ints, others: Ints) -> tuple[Bools, float] | None:
        """Look for two columns that matter only as a product."""
        e = self.stepwise.fit(chosen).residuals
        products = ((self._X[:, fresh] * e).T @ self._X[:, others]) ** 2
        products[fresh[:, None] == others] = 0
        threshold = self._threshold / len(others)
        if products.max() <= -2 * np.log(threshold) * np.sum(e**2):
            return None
        first, second = np.unravel_index(products.argmax(), products.shape)
        pair = self._mark(np.array([fresh[first], others[second]]))
        p_value, fall = self.stepwise.test_together(pair, chosen)
        return (pair, fall) if p_value <= threshold else None

    def _mark(self, columns: Ints) -> Bools:
        marked = np.zeros(self._X.shape[1], dtype=bool)
        marked[columns] = True
        return marked
