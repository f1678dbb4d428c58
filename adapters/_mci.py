"""Tests of single links given the parents that a method found, as in PCMCI's second step (MCI)."""

from dataclasses import replace

import numpy as np

from gc_plugins._support.arrays import Bools
from gc_plugins._support.marks import Cell, link_cells, may_cause
from gc_plugins.data.series import Series
from gc_plugins.parallel import one_thread
from gc_plugins.result import Result

from ._dataframe import to_dataframe
from ._kernel_ci import KernelCI


class _LinkTests:
    """The kernel test of any link, given the parents of both its ends in a result's graph."""

    def __init__(self, result: Result, series: Series) -> None:
        self._test = KernelCI(mask_type=series.mask_type or None)
        self._test.set_dataframe(to_dataframe(series))
        causal = may_cause(result.graph)
        self._parents = [np.argwhere(causal[:, j]).tolist() for j in range(len(causal))]

    def __call__(self, cell: Cell) -> tuple[float, float]:
        """Return a link's signed size and p-value; 0 and 1 if gaps leave it no rows."""
        cause, effect, lag = cell
        conditions = [(k, -back) for k, back in self._parents[effect]]
        conditions += [(k, -lag - back) for k, back in self._parents[cause]]
        try:
            size, p = self._test.run_test([(cause, -lag)], [(effect, 0)], conditions, 0, "max_lag")
        except ValueError as error:
            if "No valid samples" not in str(error):
                raise
            return 0.0, 1.0
        return float(size), float(p)


def with_all_p_values(result: Result, series: Series, tested: Bools) -> Result:
    """Give a p-value to each `tested` cell that has none, and a size to those that are no links."""
    test = _LinkTests(result, series)
    absent = result.graph == ""
    p_matrix = result.p_matrix.copy()
    sizes = None if result.effect_matrix is None else result.effect_matrix.copy()
    required = (result.val_matrix == 1) & (p_matrix == 0)  # tigramite's code for that
    wanted = tested & (absent if result.has_p_values else ~required)
    wanted[:, :, 0] = np.triu(wanted[:, :, 0] | wanted[:, :, 0].T, 1)
    with one_thread():
        for cause, effect, lag in np.argwhere(wanted).tolist():
            size, p = test((cause, effect, lag))
            for cell in _both_cells((cause, effect, lag)):
                p_matrix[cell] = p
                if sizes is not None and absent[cell]:
                    sizes[cell] = size
    return replace(result, p_matrix=p_matrix, has_p_values=True, effect_matrix=sizes)


def with_signs(result: Result, series: Series) -> Result:
    """Give the links of series that are marked discrete the sign that they have as numbers.

    They were analysed as categories, which have no order. But tigramite's users mark counts so too.
    """
    if result.effect_matrix is None:
        return result
    discrete = [any(c in series.categorical for c, _ in part) for part in series.components]
    test = _LinkTests(result, series)
    sizes = result.effect_matrix.copy()
    for link in link_cells(result.graph):
        if discrete[link[0]] or discrete[link[1]]:
            size, _ = test(link)
            for cell in _both_cells(link):
                sizes[cell] = np.copysign(sizes[cell], size)
    return replace(result, effect_matrix=sizes)


def _both_cells(cell: Cell) -> list[Cell]:
    cause, effect, lag = cell
    return [cell] if lag else [cell, (effect, cause, 0)]
