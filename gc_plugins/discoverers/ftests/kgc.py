"""Kernel Granger causality (Marinazzo, Pellicoro and Stramaglia 2008)."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial
from itertools import combinations_with_replacement

import numpy as np
from scipy.special import stdtr

from gc_plugins._support.arrays import Floats, Ints
from gc_plugins.data.design import Design
from gc_plugins.discoverers.ftests.kernel_space import (
    PUBLISHED_FACTOR,
    KernelSpace,
    kernel_method,
    lengthscale_option,
)
from gc_plugins.discoverers.ftests.series_tests import SeriesTests, Tested
from gc_plugins.discoverers.verdicts import pair_factor
from gc_plugins.errors import InputError
from gc_plugins.findings import Findings
from gc_plugins.hookspecs import hookimpl
from gc_plugins.numerics.guards import ALMOST_ONE
from gc_plugins.numerics.kernels import squared_exponential
from gc_plugins.numerics.regression.components import (
    Spectrum,
    centre,
    principal_components,
    residualise,
)
from gc_plugins.numerics.regression.nested import TRUNCATION_FLOOR, Smoother
from gc_plugins.parallel import Context
from gc_plugins.plugin import Method, Option

# decompose(X, width) gives the kernel's components; width counts the larger model's columns.
Decompose = Callable[[Floats, int], Spectrum]

_MAX_SHARE_OF_ROWS = 0.75
_MAX_DOUBLINGS = 6
_MAX_MONOMIALS = 2000
_POLYNOMIAL_CUT = 1e-12


def run(
    design: Design,
    context: Context,
    *,
    alpha: float,
    correction: str,
    kernel: str,
    degree: int,
    lengthscale_factor: float | str,
    eigenvalue_cut: float,
    engine: str,
) -> Findings:
    """Link a pair if any direction that the driver adds correlates with the residuals."""
    decompose: Decompose
    widen = kernel == "squared_exponential" and lengthscale_factor == "auto"
    if kernel == "squared_exponential":
        factor = PUBLISHED_FACTOR if isinstance(lengthscale_factor, str) else lengthscale_factor
        space = KernelSpace(squared_exponential, factor, eigenvalue_cut, engine)
        decompose = space.components
        cut = eigenvalue_cut
    else:
        degree = 1 if kernel == "linear" else degree
        _check_monomials(design, degree)
        decompose = partial(polynomial_components, degree=degree)
        cut = _POLYNOMIAL_CUT
    smoother = Smoother(None) if kernel == "linear" else Smoother(squared_exponential, robust=True)
    level = alpha / pair_factor(design, correction)
    test = partial(filtered_test, decompose, cut, level, widen=widen)
    return SeriesTests(test, smoother, alpha, correction).run(design, context)


def filtered_test(
    decompose: Decompose,
    cut: float,
    level: float,
    X: Floats,
    Y: Floats,
    drivers: Sequence[Ints],
    *,
    widen: bool = False,
) -> Tested:
    """Correlate the restricted residuals with each eigenvector of (I − P) K′ (I − P).

    The p-value is the smallest of the t-tests', with Bonferroni's correction. The filtered index
    sums the squared correlations whose corrected p-value is within `level`. With `widen`, the
    lengthscale is doubled while the components leave too few rows to test with.
    """
    n, d = X.shape
    Y = centre(Y)
    for width in d * 2 ** np.arange(_MAX_DOUBLINGS + 1 if widen else 1):
        spectrum = decompose(X, width)
        if len(values := spectrum.values) <= _MAX_SHARE_OF_ROWS * n:
            break
    root = spectrum.U * np.sqrt(values)
    p_values = np.full((len(drivers), Y.shape[1]), np.nan)
    index = np.zeros_like(p_values)
    for row, columns in enumerate(drivers):
        P = decompose(np.delete(X, columns, axis=1), width).U
        W = principal_components(residualise(root, P), floor=cut * values.max(initial=0.0)).U
        free = n - P.shape[1] - 2
        if not W.size or free < 1:
            continue
        residuals = residualise(Y, P)
        total = np.sum(residuals**2, axis=0)
        total[total < n * TRUNCATION_FLOOR] = np.inf  # nothing is left to explain
        squares = np.minimum((W.T @ residuals) ** 2 / total, ALMOST_ONE)
        each = 2 * stdtr(free, -np.sqrt(free * squares / (1 - squares))) * W.shape[1]
        p_values[row] = each.min(axis=0, initial=1.0)
        index[row] = np.sum(squares, axis=0, where=each <= level)
    return Tested(p_values, {"filtered_index": index})


def polynomial_components(X: Floats, width: int, *, degree: int) -> Spectrum:
    """Decompose the centred kernel (1 + x·x′)^degree through its monomials."""
    padded = np.column_stack([np.ones(len(X)), X])
    monomials = []
    for term in combinations_with_replacement(range(padded.shape[1]), degree):
        ways = math.factorial(degree) / math.prod(map(math.factorial, Counter(term).values()))
        monomials.append(math.sqrt(ways) * padded[:, term].prod(axis=1))
    return principal_components(centre(np.column_stack(monomials)), cut=_POLYNOMIAL_CUT)


def _check_monomials(design: Design, degree: int) -> None:
    for regression in design.regressions():
        terms = math.comb(len(regression.columns) + degree, degree)
        most = min(len(regression.rows) - 1, _MAX_MONOMIALS)
        if terms > most:
            raise InputError(
                f"A kernel of degree {degree} on {len(regression.columns)} lagged values has "
                f"{terms} terms, and kgc can fit at most {most} to {len(regression.rows)} time "
                'steps. Lower degree or tau_max, or use method="kpcr".'
            )


@hookimpl
def gc_plugins_methods() -> list[Method]:
    """Provide ``kgc``."""
    kernels = ("squared_exponential", "polynomial", "linear")
    return [
        kernel_method(
            "kgc",
            "Kernel Granger causality, with the filtered causality index.",
            run,
            Option("kernel", kernels[0], "The kernel.", choices=kernels),
            Option("degree", 2, "The polynomial kernel's degree.", type=int, minimum=1, maximum=10),
            lengthscale_option('The lengthscale per lagged value; "auto" is 2, or more if wide.'),
        )
    ]
