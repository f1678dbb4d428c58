"""The paper's truncated kernel space with a fixed lengthscale, shared by kpcr and kgc."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from gc_plugins.arrays import Floats
from gc_plugins.numerics.components import Components, kernel_components
from gc_plugins.numerics.lowrank import Kernel
from gc_plugins.numerics.nested import max_rank
from gc_plugins.plugin import Option

_MAX_EXACT_ROWS = 1000
_MAX_INDUCING_POINTS = 768

CUT = Option(
    "eigenvalue_cut",
    1e-6,
    "With a fixed lengthscale, keep eigenvalues above this share of the largest.",
    type=float,
    minimum=0,
    maximum=1,
    exclusive=True,
)
ENGINE = Option(
    "engine",
    "auto",
    "Whether to use the whole kernel matrix or a low-rank factor of it.",
    choices=("auto", "exact", "low_rank"),
)


@dataclass(frozen=True)
class KernelSpace:
    """The span of a centred kernel matrix's leading eigenvectors.

    Parameters
    ----------
    kernel : callable
        A stationary kernel.
    lengthscale_factor : float
        The lengthscale, divided by the number of columns of the unrestricted model.
    cut : float
        The smallest eigenvalue to keep, as a share of the largest.
    engine : {"auto", "exact", "low_rank"}
        How the matrix is decomposed.
    """

    kernel: Kernel
    lengthscale_factor: float
    cut: float
    engine: str

    def components(self, X: Floats, width: int) -> Components:
        """Decompose the kernel of `X`, which is part of a model with `width` columns."""
        n = len(X)
        if not X.size:
            return Components(X, np.empty(0))
        # The cubic terms tell whether a factor would be narrow enough to save time.
        narrow = (width + 1) * (width + 2) * (width + 3) / 6 < n / 2
        exact = self.engine == "exact" or (
            self.engine == "auto" and n <= _MAX_EXACT_ROWS and not narrow
        )
        rank = None if exact else _MAX_INDUCING_POINTS
        Z = X / (self.lengthscale_factor * width)
        return kernel_components(Z, self.kernel, cut=max(self.cut, 1e-13), max_rank=rank)


def kernel_memory(n_rows: int, n_candidates: int, options: Mapping[str, Any]) -> float:
    """Estimate the peak bytes of a kernel test."""
    if options["engine"] == "exact":
        return 8.0 * n_rows * (5 * n_rows + 6 * n_candidates)
    rank = max_rank(n_rows) if options["lengthscale_factor"] == "auto" else _MAX_INDUCING_POINTS
    return 8.0 * n_rows * (5 * min(rank, n_rows) + 6 * n_candidates)
