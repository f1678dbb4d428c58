"""The paper's truncated kernel space with a fixed lengthscale, shared by kpcr and kgc."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from gc_plugins._support.arrays import Floats
from gc_plugins.discoverers.verdicts import level_options
from gc_plugins.findings import Findings
from gc_plugins.numerics.lowrank import Kernel
from gc_plugins.numerics.regression.components import Spectrum, kernel_spectrum
from gc_plugins.numerics.regression.nested import max_rank
from gc_plugins.plugin import Method, Option

PUBLISHED_FACTOR = 2.0  # the paper's C, in the lengthscale C · series · lags

_MAX_EXACT_ROWS = 1000
_MAX_INDUCING_POINTS = 768

_CUT = Option(
    "eigenvalue_cut",
    1e-6,
    "With a fixed lengthscale, keep eigenvalues above this share of the largest.",
    type=float,
    minimum=0,
    maximum=1,
    exclusive=True,
)
_ENGINE = Option(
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

    def components(self, X: Floats, width: int) -> Spectrum:
        """Decompose the kernel of `X`, which is part of a model with `width` columns."""
        n = len(X)
        if not X.size:
            return Spectrum(X, np.empty((0, 0)), np.empty(0))
        # The cubic terms tell whether a factor would be narrow enough to save time.
        narrow = (width + 1) * (width + 2) * (width + 3) / 6 < n / 2
        exact = self.engine == "exact" or (
            self.engine == "auto" and n <= _MAX_EXACT_ROWS and not narrow
        )
        rank = None if exact else _MAX_INDUCING_POINTS
        Z = X / (self.lengthscale_factor * width)
        return kernel_spectrum(Z, self.kernel, cut=max(self.cut, 1e-13), max_rank=rank)


def kernel_method(
    name: str, description: str, run: Callable[..., Findings], *own: Option
) -> Method:
    """Declare a kernel test, with its `own` options beside the shared ones."""
    options = (*level_options("bonferroni"), *own, _CUT, _ENGINE)
    return Method(
        name,
        description,
        run,
        options=options,
        p_values=True,
        min_rows=20,
        memory=_memory,
        sized=True,
    )


def lengthscale_option(description: str) -> Option:
    """Declare ``lengthscale_factor``: a positive number, or "auto"."""
    return Option(
        "lengthscale_factor",
        "auto",
        description,
        choices=("auto",),
        type=float,
        minimum=0,
        exclusive=True,
    )


def _memory(n_rows: int, n_candidates: int, options: Mapping[str, Any]) -> float:
    if options["engine"] == "exact":
        return 8.0 * n_rows * (5 * n_rows + 6 * n_candidates)
    nested = options["lengthscale_factor"] == "auto" and options.get("variant") == "default"
    rank = max_rank(n_rows) if nested else _MAX_INDUCING_POINTS
    # The search for lags keeps several fits at a time.
    return 8.0 * n_rows * (12 * max_rank(n_rows) + 4 * min(rank, n_rows) + 6 * n_candidates)
