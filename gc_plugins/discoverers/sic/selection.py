"""Algorithm 1: each target's parents under the SIC objective, in either variant."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from gc_plugins._support.arrays import Floats
from gc_plugins.data.design import Design, Regression
from gc_plugins.discoverers.gp_common import link_strength
from gc_plugins.discoverers.sic.scales import Scaled
from gc_plugins.discoverers.sic.screening import largest_by_link
from gc_plugins.discoverers.sic.stepwise import link_penalties, optimise
from gc_plugins.discoverers.sic.telescope import telescope
from gc_plugins.discoverers.sic.tuning import DEFAULT, PUBLISHED, SicTuning
from gc_plugins.discoverers.sic.unpenalised import by_lengthscale
from gc_plugins.errors import InputError, warn
from gc_plugins.findings import Findings, Selection
from gc_plugins.model.ablation import retuned
from gc_plugins.model.shapes import link_shapes
from gc_plugins.parallel import Context

_JUST_BELOW = 0.01  # of the penalty


class SicOptions(NamedTuple):
    """The options of gp_sic and gp_sic_plus, checked."""

    paper: bool
    engine: str
    tuning: SicTuning

    @classmethod
    def of(cls, options: Mapping[str, Any]) -> "SicOptions":
        """Read the options, or raise `InputError`."""
        if options["variant"] != "paper":
            return cls(False, options["engine"], retuned(DEFAULT, options["tuning"]))
        if options["tuning"]:
            raise InputError('variant="paper" has the published constants. Leave tuning out.')
        return cls(True, options["engine"], PUBLISHED)


def check_options(options: Mapping[str, Any]) -> None:
    """Refuse a bad ``tuning`` before any work, as `Method.check` asks."""
    SicOptions.of(options)


def find_parents(
    design: Design,
    context: Context,
    settings: SicOptions,
    regressions: list[Regression],
    *,
    label: str,
    keep_all: bool = False,
) -> Findings:
    """Run Algorithm 1. ``diagnostics["cut_short"]`` names the targets that ran out of work.

    Parameters
    ----------
    design : Design
    context : Context
    settings : SicOptions
    regressions : list of Regression
        The targets with their candidates.
    label : str
        For the progress bar.
    keep_all : bool, default False
        Whether to treat every candidate as required, for the shapes and residuals alone.
    """
    found = context.map(partial(_select, settings, keep_all), regressions, label=label)
    findings = Findings.collect(design, regressions, [selection for selection, _ in found])
    cut = sorted({r.effect for r, (_, cut) in zip(regressions, found, strict=True) if cut})
    return replace(findings, diagnostics={"cut_short": [design.names[j] for j in cut]})


def warn_if_cut_short(findings: Findings) -> Findings:
    """Say which targets may have links that the search did not reach."""
    if names := findings.diagnostics["cut_short"]:
        listed = ", ".join(map(repr, names[:5])) + (" and others" if names[5:] else "")
        warn(
            f"So many inputs each help a little to predict {listed} that the search stopped at "
            "its bound on work, and their weakest links are unsettled. Lower tau_max, raise "
            'tuning={"max_work": ...}, or use method="gp_search".'
        )
    return findings


def _select(settings: SicOptions, keep_all: bool, regression: Regression) -> tuple[Selection, bool]:
    """Choose one target's links; also tell whether the search ran out of work."""
    tuning = settings.tuning
    link = regression.link
    required = regression.required | keep_all
    if settings.paper and not keep_all:
        penalty = link_penalties(link, len(regression.rows), tuning) * ~required
        fit = telescope(regression.X, regression.y, link, penalty, settings.engine)
        return by_lengthscale(fit, regression), False

    scaled = Scaled(regression, tuning.warp)
    # The paper's bounds are shares of the target's variance, and here of what there is to explain.
    unit = scaled.surprise if tuning.own_scale else 1.0
    tuning = replace(tuning, min_noise=tuning.min_noise * unit)
    least = _least_penalty(regression, tuning)
    search = optimise(scaled.X, scaled.y, link, required, settings.engine, tuning, least)
    posterior = search.fit.posterior

    penalty = np.maximum(link_penalties(link, len(scaled.y), tuning), least)
    size = largest_by_link(search.fit.relevance, link) * tuning.max_lengthscale**2 / unit
    chosen = required | (size > 1)
    # A link can outweigh its penalty and still be too flat; it then ranks just below the chosen.
    ceiling = penalty * (1 - _JUST_BELOW * (1 - size))
    gain = search.gains()
    gain = np.where(chosen, np.maximum(gain, penalty), np.minimum(gain, ceiling))
    selection = Selection(
        chosen,
        link_strength(gain, penalty),
        shapes=link_shapes(scaled.in_units(posterior.predict), regression.X, link, chosen),
        residuals=scaled.residuals(posterior.residuals),
    )
    return selection, search.cut_short


def _least_penalty(regression: Regression, tuning: SicTuning) -> Floats:
    """Return what each link must gain for being picked from many; shape (k,).

    The best of d chance links gains about log d, as in the risk inflation criterion of Foster and
    George (1994). The count is the design's, so that a second search among fewer links is no more
    lenient. The target's own past is exempt, or other series would act as its proxies.
    """
    effect = regression.effect
    allowed = regression.design.allowed[:, effect]
    rivals = max(int(allowed.sum() - allowed[effect].sum()), 1)
    least = np.log1p(tuning.odds * rivals) * tuning.penalty / DEFAULT.penalty
    return np.asarray(least * (regression.causes != effect) * tuning.multiplicity)
