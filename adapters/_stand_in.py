"""One run of a method on tigramite's ``DataFrame``, brought under tigramite's rules."""

import copy
from typing import Any

import numpy as np

from gc_plugins.api import discover
from gc_plugins.plugin import Method
from gc_plugins.result import Result

from ._adjusted import AdjustedFrame
from ._dataframe import with_own_draw
from ._keywords import Call, apply_threshold, takes_a_test, tested_cells
from ._mci import with_all_p_values, with_signs
from ._replicates import as_if_whole, lowered_bar

# The tests that take all values for categories.
_DISCRETE = ("gsquared", "cmi_symb")


def run_on_frame(given: Any, test: Any, method: Method, call: Call) -> tuple[Result, AdjustedFrame]:
    """Return the result on the frame `given` as it now stands, and the data that it holds for."""
    frame = copy.copy(given)
    is_theirs = takes_a_test(method)
    if test.measure in _DISCRETE and not is_theirs and frame.data_type is None:
        frame.data_type = {key: np.ones(part.shape) for key, part in frame.values.items()}

    if frame.bootstrap is None:
        result = discover(frame, method, **call.keywords)
    elif is_theirs:
        result = discover(with_own_draw(frame), method, **call.keywords)
    else:
        result = discover(frame, method, **lowered_bar(method, call.keywords))
    adjusted = AdjustedFrame(frame, method, result, call.keywords)
    if call.tests_all:
        result = with_all_p_values(result, adjusted.series, tested_cells(result, call))
    if frame.bootstrap is not None and not is_theirs:
        result = as_if_whole(result)
    result = apply_threshold(result, call)
    if method.takes_categories and given.data_type is not None:
        result = with_signs(result, adjusted.series)
    return result, adjusted
