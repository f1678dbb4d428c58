"""What all GP methods share: options, the memory estimate and strengths."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from gc_plugins._support.arrays import Floats
from gc_plugins.numerics.gp import EXACT_LIMIT, peak_bytes
from gc_plugins.plugin import Option

ENGINE = Option(
    "engine",
    "auto",
    f"How the GP is solved. 'auto' builds no n×n matrix above {EXACT_LIMIT} rows.",
    choices=("auto", "exact", "low_rank"),
)

VARIANT = Option(
    "variant",
    "default",
    "'paper' runs the algorithm as Murphy and Benavoli (2026) published it.",
    choices=("default", "paper"),
)

TUNING = Option(
    "tuning",
    None,
    "Replacements for the method's constants, by name; for ablation studies.",
    type=Mapping,
)


def gp_memory(n_rows: int, n_candidates: int, options: Mapping[str, Any]) -> float:
    """Estimate the peak bytes for one target, as `Method.memory` asks."""
    return peak_bytes(n_rows, n_candidates, options["engine"])


def link_strength(gain: Floats, penalty: Floats | float) -> Floats:
    """Grade links by how far their gain in log likelihood exceeds their penalty.

    The scale is logarithmic at both ends, so that very strong and very poor links still rank.

    Parameters
    ----------
    gain : ndarray of shape (k,)
        The log likelihood with each link, less that without it. It may be negative or infinite.
    penalty : float or ndarray of shape (k,)
        The positive gain that a link needs.

    Returns
    -------
    ndarray of shape (k,)
        Increasing in `gain`, within [0, 1], and 0.5 where the gain equals the penalty.

    Examples
    --------
    >>> link_strength(np.array([0.0, 3.0, 30.0]), 3.0).round(2).tolist()
    [0.27, 0.5, 0.87]
    """
    excess = np.arcsinh(np.asarray(gain, dtype=float) / penalty - 1)
    return np.asarray(0.5 + 0.5 * np.sign(excess) * (1 - 1 / (1 + np.abs(excess))))
