"""How often each link is found again when blocks of time steps are left out."""

from collections.abc import Mapping
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np

from gc_plugins._support.arrays import Bools, Floats
from gc_plugins.data.knowledge import Knowledge
from gc_plugins.errors import InputError, collect_warnings
from gc_plugins.findings import Findings
from gc_plugins.parallel.context import Context
from gc_plugins.pipeline.runner import run_method
from gc_plugins.pipeline.screen import check_length, screen
from gc_plugins.pipeline.screened import Screened
from gc_plugins.plugin import Method

DEFAULT_REPLICATES = 50
# About the share of distinct rows in a bootstrap sample. Drawing with repeats would let a flexible
# model reproduce the noise, and would give a test more rows than there is evidence.
_KEPT = 2 / 3
_FEWEST_BLOCKS = 9


def count_replicates(stability: object) -> int:
    """Return the number of resamples that the keyword ``stability`` asks for."""
    if stability is None or isinstance(stability, bool | np.bool_):
        return DEFAULT_REPLICATES if stability else 0
    if isinstance(stability, Integral) and (int(stability) == 0 or int(stability) >= 2):
        return int(stability)
    raise InputError(
        f"stability={stability!r} is not valid: give True, or a number of resamples (at least 2)."
    )


def link_stability(
    screened: Screened,
    method: Method,
    options: Mapping[str, Any],
    context: Context,
    replicates: int,
) -> Floats:
    """Return the share of resamples in which `method` finds each link.

    Parameters
    ----------
    screened : Screened
        The data, as the method first saw it.
    method, options, context
        The method, its resolved options, and how to run it.
    replicates : int
        The number of resamples.

    Returns
    -------
    ndarray of shape (N, N, tau_max + 1)
        For all series, indexed ``[cause, effect, lag]``.
    """
    design = screened.design
    order = screened.order
    series = design.series
    rows = design.rows
    knowledge = Knowledge(design.allowed, design.required)

    def links_found(number: int) -> Bools:
        """Run the method on one resample. Rows left out still supply lagged values."""
        rng = np.random.default_rng([context.random_state, number])
        targets = np.zeros(len(series.values), dtype=bool)
        targets[rows[draw_blocks(len(rows), order, rng)]] = True
        with collect_warnings():  # the run on all rows has said what there is to say
            part = screen(replace(series, target_rows=targets), knowledge, method, order)
            try:
                check_length(part.design, method)
            except InputError as error:
                raise InputError(
                    "Too little data for stability=: a resample keeps two thirds of the rows, and "
                    f"{method.name} needs {method.min_rows}. Give more data, or leave stability "
                    "out."
                ) from error
            return part.restore(run_method(method, part.design, context, options)).links

    shares = np.mean(context.map(links_found, range(replicates), label="resamples"), axis=0)
    return screened.restore(Findings(shares > 0, shares)).strength


def draw_blocks(n_rows: int, tau_max: int, rng: np.random.Generator) -> Bools:
    """Mark two thirds of the rows, in blocks that are long beside the lag where rows allow."""
    length = max(min(max(round(n_rows ** (1 / 3)), 2 * tau_max), n_rows // _FEWEST_BLOCKS), 1)
    block = np.roll(np.arange(n_rows) // length, rng.integers(n_rows))
    turn = rng.permutation(block.max() + 1)[block]
    kept = np.zeros(n_rows, dtype=bool)
    kept[np.argsort(turn, kind="stable")[: round(_KEPT * n_rows)]] = True
    return kept
