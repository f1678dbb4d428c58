"""Prior knowledge in its one internal form."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gc_plugins.arrays import Bools


@dataclass(frozen=True, eq=False)
class Knowledge:
    """Which links may exist and which must, indexed ``[cause, effect, lag]``.

    At lag 0 each direction has its own cell. A pair that is required both ways must be adjacent,
    in a direction that is left open.

    Parameters
    ----------
    allowed, required : ndarray of bool, shape (N, N, tau_max + 1)
        `required` is a subset of `allowed`.
    """

    allowed: Bools
    required: Bools


def resolve_knowledge(names: Sequence[str], lags: Sequence[int], **given: Any) -> Knowledge:
    """Allow every link at `lags`."""
    n = len(names)
    allowed = np.zeros((n, n, max(lags) + 1), dtype=bool)
    allowed[:, :, list(lags)] = True
    allowed[np.arange(n), np.arange(n), 0] = False
    return Knowledge(allowed, np.zeros_like(allowed))
