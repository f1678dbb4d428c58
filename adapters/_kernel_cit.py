"""The kernel test of conditional independence, as one of causal-learn's tests."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from causallearn.utils.cit import NO_SPECIFIED_PARAMETERS_MSG, CIT_Base, register_ci_test

from gc_plugins.errors import InputError
from gc_plugins.numerics.independence import dependence

kernel_ci = "gc_plugins_kernel_ci"


class KernelCIT(CIT_Base):  # type: ignore[misc]
    """The test that causal-learn makes for ``indep_test=kernel_ci``.

    Each test uses the rows on which its own columns have no gap.
    """

    def __init__(self, data: Any, **kwargs: Any) -> None:
        super().__init__(data, **kwargs)
        self.check_cache_method_consistent(kernel_ci, NO_SPECIFIED_PARAMETERS_MSG)
        try:
            self._columns = np.array(data.T, dtype=np.float64)
        except (TypeError, ValueError):
            raise InputError(f"The data holds {data.dtype} values: give real numbers.") from None
        for column, row in np.argwhere(np.isinf(self._columns))[:1].tolist():
            raise InputError(
                f"Column {column} holds infinity in row {row}. Mend the value, or make it NaN."
            )

    def __call__(self, X: int, Y: int, condition_set: Iterable[int] | None = None) -> float:
        """Return the p-value of the columns X and Y, given those in `condition_set`."""
        xs, ys, conditions, key = self.get_formatted_XYZ_and_cachekey(X, Y, condition_set)
        if key not in self.pvalue_cache:
            values = self._columns[[*xs, *ys, *conditions]]
            values = values[:, ~np.isnan(values).any(axis=0)]
            self.pvalue_cache[key] = dependence(values[:1], values[1:2], values[2:]).p
        return float(self.pvalue_cache[key])


register_ci_test(kernel_ci, KernelCIT)
