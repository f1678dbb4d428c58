"""Kernel principal component regression with an F-test (Murphy and Benavoli 2026)."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from gc_plugins._support.arrays import Floats, Ints
from gc_plugins.data.design import Design
from gc_plugins.discoverers.ftests.confirmation import confirm
from gc_plugins.discoverers.ftests.kernel_space import (
    PUBLISHED_FACTOR,
    KernelSpace,
    kernel_method,
    lengthscale_option,
)
from gc_plugins.discoverers.ftests.lag0 import with_lag0
from gc_plugins.discoverers.ftests.series_tests import (
    NOISELESS,
    SeriesTest,
    SeriesTests,
    Tested,
    nested_test,
    whole_series_tests,
)
from gc_plugins.discoverers.gp_common import VARIANT
from gc_plugins.errors import InputError
from gc_plugins.findings import Findings
from gc_plugins.hookspecs import hookimpl
from gc_plugins.numerics.kernels import matern, squared_exponential
from gc_plugins.numerics.lowrank import Kernel
from gc_plugins.numerics.regression.components import centre, residualise
from gc_plugins.numerics.regression.nested import ROUNDING_FLOOR, TRUNCATION_FLOOR, Smoother, f_test
from gc_plugins.parallel import Context
from gc_plugins.plugin import Method, Option

_KERNELS: dict[str, Kernel] = {
    "squared_exponential": squared_exponential,
    "matern52": matern,
    "matern32": partial(matern, nu=1.5),
    "matern12": partial(matern, nu=0.5),
}


def run(
    design: Design, context: Context, *, alpha: float, correction: str, **options: Any
) -> Findings:
    """Test each series' past given that of all others, on the kernel's leading components."""
    test = _series_test(**options)
    paper = options["variant"] == "paper"
    if paper or options["lengthscale_factor"] != "auto":
        exact = options["engine"] == "exact"
        smoother = Smoother(_KERNELS[options["kernel"]], exact=exact, robust=True)
        confirm_below = 0.0 if paper else NOISELESS
        return SeriesTests(test, smoother, alpha, correction, confirm_below).run(design, context)
    p_values = whole_series_tests(test, design, design.regressions(), context).p_values
    return confirm(design, context, p_values, alpha, correction)


def run_plus(
    design: Design, context: Context, *, alpha: float, correction: str, **options: Any
) -> Findings:
    """Test each series given all others, with the present of those that act within a step."""
    return with_lag0(_series_test(**options), design, context, alpha, correction)


def _series_test(
    variant: str, kernel: str, lengthscale_factor: float | str, eigenvalue_cut: float, engine: str
) -> SeriesTest:
    """Return the whole-series test that the options ask for."""
    paper = variant == "paper"
    if paper and lengthscale_factor == "auto":
        lengthscale_factor = PUBLISHED_FACTOR
    if isinstance(lengthscale_factor, str):
        smoother = Smoother(_KERNELS[kernel], exact=engine == "exact", economical=True)
        return partial(nested_test, smoother)
    space = KernelSpace(_KERNELS[kernel], lengthscale_factor, eigenvalue_cut, engine)
    return partial(compare_projections, space, ROUNDING_FLOOR if paper else TRUNCATION_FLOOR)


def compare_projections(
    space: KernelSpace, floor: float, X: Floats, Y: Floats, drivers: Sequence[Ints]
) -> Tested:
    """Make the paper's F-test, between projections on two separately truncated kernels."""
    n, d = X.shape
    Y = centre(Y)

    def project(columns: Floats) -> tuple[Floats, int]:
        U = space.components(columns, d).U
        return np.sum(residualise(Y, U) ** 2, axis=0), U.shape[1]

    unrestricted, p_u = project(X)
    left = n - p_u if p_u < n - 1 else 0  # with the mean, n - 1 components fit anything
    models = (project(np.delete(X, columns, axis=1)) for columns in drivers)
    tests = [f_test(ssr, unrestricted, p_u - p_r, left, floor) for ssr, p_r in models]
    return Tested(np.array(tests))


def _refuse_paper(options: Mapping[str, Any]) -> None:
    if options["variant"] == "paper":
        raise InputError(
            "The paper has no KPCR with lag 0. Leave variant out, or use method='gp_sic_plus' for "
            "its algorithm with lag 0."
        )


@hookimpl
def gc_plugins_methods() -> list[Method]:
    """Provide ``kpcr`` and ``kpcr_plus``."""
    lagged = kernel_method(
        "kpcr",
        "Kernel principal component regression with an F-test: fast, with p-values.",
        run,
        VARIANT,
        Option("kernel", "squared_exponential", "The kernel.", choices=tuple(_KERNELS)),
        lengthscale_option('The lengthscale per lagged value; "auto" also sets the rank.'),
    )
    plus = replace(
        lagged,
        name="kpcr_plus",
        description="kpcr with links within a time step, whose directions are found by a score.",
        run=run_plus,
        lag0=True,
        check=_refuse_paper,
    )
    return [replace(lagged, lag0_form=plus.name), plus]
