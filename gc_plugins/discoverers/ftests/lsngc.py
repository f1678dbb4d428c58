"""Large-scale nonlinear Granger causality (Wismüller, Dsouza, Vosoughi and Abidin 2021)."""

import warnings
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from gc_plugins._support.arrays import Floats, Ints
from gc_plugins.data.design import Design
from gc_plugins.discoverers.ftests.series_tests import SeriesTests, Tested
from gc_plugins.discoverers.verdicts import level_options
from gc_plugins.findings import Findings
from gc_plugins.hookspecs import hookimpl
from gc_plugins.numerics.kernels import half_squared_distances, squared_exponential
from gc_plugins.numerics.regression.components import centre, principal_components, residualise
from gc_plugins.numerics.regression.nested import ROUNDING_FLOOR, Smoother, f_test
from gc_plugins.parallel import Context
from gc_plugins.plugin import Method, Option

# Points whose squared distances all lie below this are one point.
_COINCIDENT = 1e-20


def run(
    design: Design,
    context: Context,
    *,
    alpha: float,
    correction: str,
    centers: int,
    driver_centers: int,
) -> Findings:
    """Test whether radial bases of the driver add to radial bases of all other series."""
    test = partial(additive_test, centers, driver_centers, context.random_state)
    smoother = Smoother(squared_exponential, robust=True)
    return SeriesTests(test, smoother, alpha, correction).run(design, context)


def additive_test(
    centers: int, driver_centers: int, seed: int, X: Floats, Y: Floats, drivers: Sequence[Ints]
) -> Tested:
    """Make the F-test between f(others) and f(others) + g(driver)."""
    n = len(X)
    Y = centre(Y)

    def bases(columns: Floats, count: int) -> Floats:
        return centre(radial_bases(columns, find_centers(columns, min(count, n // 3), seed)))

    p_values = []
    for columns in drivers:
        f = principal_components(bases(np.delete(X, columns, axis=1), centers)).U
        added = residualise(bases(X[:, columns], driver_centers), f)
        g = principal_components(added, floor=n * ROUNDING_FLOOR).U
        residuals = residualise(Y, f)
        before, after = (np.sum(e**2, axis=0) for e in (residuals, residualise(residuals, g)))
        left = n - 1 - f.shape[1] - g.shape[1]
        p_values.append(f_test(before, after, g.shape[1], left, ROUNDING_FLOOR))
    return Tested(np.array(p_values))


def find_centers(X: Floats, count: int, seed: int) -> Floats:
    """Cluster the rows of `X` by k-means; there are fewer centres if there are fewer points."""
    from scipy.cluster.vq import kmeans2

    if not X.size:
        return X[:1]
    start = _spread_out(X, count, np.random.default_rng(seed))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "One of the clusters is empty")  # it keeps its centre
        return np.asarray(kmeans2(X, start, minit="matrix")[0])


def radial_bases(X: Floats, centers: Floats) -> Floats:
    """Return exp(−‖x − c‖²/ℓ²) scaled to sum to 1 in each row, ℓ being the centres' mean gap."""
    if len(centers) < 2:
        return np.ones((len(X), 1))
    gaps = np.linalg.norm(centers[:, None] - centers, axis=2)
    lengthscale = gaps.sum() / (len(centers) * (len(centers) - 1))
    exponents = 2 * half_squared_distances(X, centers) / lengthscale**2
    bases = np.exp(exponents - exponents.max(axis=1, keepdims=True))
    return np.asarray(bases / bases.sum(axis=1, keepdims=True))


def _spread_out(X: Floats, count: int, rng: np.random.Generator) -> Floats:
    """Draw k-means++ starts. Unlike SciPy's, this stops once every distinct row is taken."""
    picks = [int(rng.integers(len(X)))]
    distances = np.full(len(X), np.inf)
    while len(picks) < count:
        distances = np.minimum(distances, np.sum((X - X[picks[-1]]) ** 2, axis=1))
        if distances.max() < _COINCIDENT:
            break
        picks.append(rng.choice(len(X), p=distances / distances.sum()))
    return X[picks]


def _memory(n_rows: int, n_candidates: int, options: Mapping[str, Any]) -> float:
    bases = min(options["centers"] + options["driver_centers"], n_rows)
    return float(8 * (n_rows * (6 * n_candidates + 5 * max(bases, 256)) + bases**2 * n_candidates))


@hookimpl
def gc_plugins_methods() -> list[Method]:
    """Provide ``lsngc``."""
    options = (
        *level_options("fdr"),
        Option(
            "centers", 25, "The number of radial bases of the other series.", type=int, minimum=2
        ),
        Option(
            "driver_centers", 5, "The number of radial bases of the driver.", type=int, minimum=2
        ),
    )
    return [
        Method(
            "lsngc",
            "Large-scale nonlinear Granger causality: radial bases at k-means centres.",
            run,
            options=options,
            p_values=True,
            lag_criterion="cao",
            min_rows=20,
            memory=_memory,
            sized=True,
        )
    ]
