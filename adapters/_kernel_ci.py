"""The kernel test of conditional independence, as one of tigramite's tests."""

from typing import Any

import numpy as np
from tigramite.independence_tests.independence_tests_base import CondIndTest

from gc_plugins._support.arrays import Floats
from gc_plugins.data.categories import MOST_CATEGORIES
from gc_plugins.errors import InputError
from gc_plugins.numerics.independence import (
    Dependence,
    dependence,
    information_criterion,
    is_curve_of,
)
from gc_plugins.numerics.intervals import fisher_interval

# tigramite's labels for the rows of its arrays.
_X = 0
_Y = 1
_Z = 2
# Ours, for conditions that enter by their lines alone.
_STRAIGHT = 3


class KernelCI(CondIndTest):  # type: ignore[misc]
    """A nonlinear test of conditional independence, for tigramite's own searches.

    It is symmetric in X and Y, either of which may be a vector, and its p-values are analytic. Its
    value lies in [-1, 1]: close to the partial correlation for a straight link, and positive for
    one that has no one direction.

    Parameters
    ----------
    **kwargs
        Those of tigramite's ``CondIndTest``, such as ``mask_type`` and ``confidence``.
        ``significance`` is "analytic" or "fixed_thres", and ``recycle_residuals`` has no effect.

    Examples
    --------
    >>> x, noise = np.random.default_rng(0).normal(size=(2, 300, 1))
    >>> value, p = KernelCI().run_test_raw(x, x**2 + noise)
    >>> bool(p < 1e-6)
    True
    """

    measure = "kernel_ci"
    two_sided = True

    def __init__(self, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        if self.significance not in ("analytic", "fixed_thres"):
            raise InputError(
                f"KernelCI has no significance={self.significance!r}: its p-values are analytic. "
                "Leave the keyword out, or give 'fixed_thres'."
            )
        self.recycle_residuals = False  # what is taken out of X depends on Y too
        self._latest: Dependence | None = None

    def get_dependence_measure(self, array: Floats, xyz: Any, data_type: Any = None) -> float:
        """Return the signed size of the dependence between the rows X and Y, given the rows Z."""
        array = np.asarray(array, dtype=np.float64)
        conditions = _with_indicators(array, xyz == _Z, data_type)
        self._latest = dependence(
            array[xyz == _X], array[xyz == _Y], conditions, array[xyz == _STRAIGHT]
        )
        return self._latest.size

    def get_analytic_significance(self, value: float, T: int, dim: int, xyz: Any = None) -> float:
        """Return the p-value that goes with the `value` just measured.

        It depends on the data, which tigramite does not pass here, so it was found with the value.
        """
        if self._latest is None or value != self._latest.size:
            raise InputError(
                "KernelCI's p-value does not follow from its value alone. Use run_test or "
                "run_test_raw, which give both."
            )
        return self._latest.p

    def get_analytic_confidence(self, value: float, df: int, conf_lev: float) -> tuple[float, ...]:
        """Return the interval that a partial correlation of this size would have."""
        return tuple(fisher_interval(value, df, conf_lev).tolist())

    def get_model_selection_criterion(self, j: int, parents: Any, tau_max: int = 0) -> float:
        """Score the parents of series `j`, for ``pc_alpha=None``. Lower is better."""
        array, xyz, data_type = self.dataframe.construct_array(
            X=[], Y=[(j, 0)], Z=parents, tau_max=tau_max, mask_type=self.mask_type
        )
        array = np.asarray(array, dtype=np.float64)
        return information_criterion(
            array[xyz == _Y], _with_indicators(array, xyz == _Z, data_type)
        )

    def _get_dependence_measure_recycle(
        self, X: Any, Y: Any, Z: Any, xyz: Any, array: Floats, data_type: Any = None
    ) -> float:
        """Measure as ever, but mind a cause that follows from its own past, as in a chaotic map.

        Given that past, nothing of it would be left to test, and all its links would be lost. So
        that past enters by its lines alone. Only this hook is told which series each row is.
        """
        array = np.asarray(array, dtype=np.float64)
        nodes = [*X, *Y, *Z]
        if len(X) == len(Y) == 1 and X[0][1] != Y[0][1]:
            earlier = int(Y[0][1] < X[0][1])
            series, lag = nodes[earlier]
            own_past = np.array([i == series and deeper < lag for i, deeper in nodes])
            if own_past.any() and is_curve_of(array[[earlier]], array[own_past]):
                xyz = np.where(own_past, _STRAIGHT, xyz)
        return self.get_dependence_measure(array, xyz, data_type)


def _with_indicators(array: Floats, chosen: Any, data_type: Any) -> Floats:
    """Return the `chosen` rows, and an indicator for each level of those marked discrete."""
    rows = [array[chosen]]
    if data_type is not None:
        for values in array[chosen & np.all(data_type, axis=1)]:
            levels = np.unique(values)
            if len(levels) <= MOST_CATEGORIES:
                rows.append(values == levels[2:, None])  # the constant and the line span the rest
    return np.vstack(rows)
