"""A generalised likelihood ratio test between GPs with and without a series."""

from dataclasses import replace
from functools import partial

import numpy as np

from gc_plugins._support.arrays import Floats, Ints
from gc_plugins.data.design import Design, Regression
from gc_plugins.discoverers.gp_common import ENGINE, link_strength
from gc_plugins.discoverers.sic.model import fit_memory
from gc_plugins.discoverers.sic.unpenalised import Losses, compare_models
from gc_plugins.discoverers.verdicts import Lags, conclude, level_options
from gc_plugins.findings import Findings
from gc_plugins.hookspecs import hookimpl
from gc_plugins.parallel import Context
from gc_plugins.plugin import Method

_SIGNIFICANT_GAIN = 1.92  # of one column at the 5% level; it has strength 0.5


def _run(
    design: Design, context: Context, *, alpha: float, correction: str, engine: str
) -> Findings:
    regressions = design.regressions()
    compared = context.map(partial(compare_models, engine=engine), regressions, label="gp_glrt")
    pairs = list(zip(regressions, compared, strict=True))
    p_values, lags = zip(*(_test(*pair) for pair in pairs), strict=True)
    findings = conclude(design, regressions, np.column_stack(p_values), lags, alpha, correction)
    scalar = np.bincount(design.effect) == 1
    shapes = {
        (int(r.causes[k]), r.effect, int(r.lags[k])): shape
        for r, comparison in pairs
        for k, shape in comparison.shapes.items()
        if scalar[r.effect] and findings.links[r.causes[k], r.effect, r.lags[k]]
    }
    return replace(findings, shapes=shapes)


def _test(regression: Regression, comparison: Losses) -> tuple[Floats, Lags]:
    """Return the p-values of the whole series, and the tests of the single links."""
    link = regression.link
    by_link = comparison.by_link
    owners = regression.causes[link][~regression.required[link]]
    columns = np.bincount(owners, minlength=regression.design.n_series)
    strength = link_strength(by_link, _SIGNIFICANT_GAIN)
    lags = Lags(_wilks(by_link, np.bincount(link)), strength, comparison.residuals)
    return _wilks(comparison.by_series, columns), lags


def _wilks(gain: Floats, df: Ints) -> Floats:
    """Refer twice the gain to χ², with a degree of freedom for each lengthscale dropped."""
    from scipy.special import chdtrc

    return np.asarray(chdtrc(df, 2 * np.maximum(gain, 0.0)))


@hookimpl
def gc_plugins_methods() -> list[Method]:
    """Provide ``gp_glrt``."""
    return [
        Method(
            "gp_glrt",
            "A baseline: a likelihood ratio test between GPs with and without a series.",
            _run,
            options=(*level_options("none"), ENGINE),
            p_values=True,
            lag_criterion="loo",
            memory=fit_memory,
            sized=True,
        )
    ]
