"""gp_search and gp_search_plus: each target's parents, searched under a penalised GP score."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from operator import itemgetter
from typing import Any

import numpy as np

from gc_plugins._support.arrays import Floats
from gc_plugins.data.design import Design
from gc_plugins.discoverers.gp_common import ENGINE, TUNING
from gc_plugins.discoverers.search import stages
from gc_plugins.discoverers.search.instant import Arrows, fit_with_lag0
from gc_plugins.discoverers.search.ranking import pairwise_z
from gc_plugins.discoverers.search.side_effects import misfits, misses_memory
from gc_plugins.discoverers.search.verdict import decide
from gc_plugins.discoverers.search.weak_links import has_weak_links, lenient_penalty
from gc_plugins.findings import Findings
from gc_plugins.hookspecs import hookimpl
from gc_plugins.model.ablation import retuned
from gc_plugins.model.candidates import search_memory
from gc_plugins.model.fitting import Model
from gc_plugins.model.growth import from_logs
from gc_plugins.model.tables import Tables, tabulate
from gc_plugins.model.tuning import DEFAULT, RETIRED, UNADJUSTED, Tuning
from gc_plugins.model.wording import allowances
from gc_plugins.parallel import Context
from gc_plugins.plugin import Method, Option

_OPTIONS = (
    Option(
        "penalty",
        1.0,
        "Scales the evidence that a link needs: raise it for precision, lower it for recall.",
        type=float,
        minimum=0,
        exclusive=True,
    ),
    replace(ENGINE, help="No effect: every model is solved from its Gram matrix."),
    Option(
        "min_effect",
        "auto",
        "Links with a smaller effect size are minor, and are kept out of the graph. 'auto' sets "
        "aside those that stronger links account for, and 0 keeps them.",
        choices=("auto",),
        type=float,
        minimum=0,
        maximum=1,
    ),
    Option(
        "adjust",
        True,
        "Allow for seasons, trends, shifts, baselines, changing noise, filled gaps and the like.",
        type=bool,
    ),
    TUNING,
)


def run(
    design: Design,
    context: Context,
    *,
    penalty: float,
    engine: str,
    min_effect: float | str,
    adjust: bool,
    tuning: Mapping[str, Any] | None,
) -> Findings:
    """Order the series within a time step if lag 0 is open, then find each one's parents."""
    constants = _constants(tuning, adjust)
    workload = stages.prepare(design, context, penalty, constants)
    arrows = Arrows()
    if design.allowed[:, :, 0].any():
        models, arrows = fit_with_lag0(workload, context)
    else:
        models = stages.fit_all(workload, context)
    evidence = stages.weigh_all(workload, models, context)
    tables = tabulate(design.allowed.shape, models, evidence)
    misfitting = sorted(
        {m.target.effect for m in models if misfits(workload.views[m.target.view], m)}
    )

    lenient = _lenient_penalties(workload, models, tables) * penalty
    weak = [k for k, found in enumerate(evidence) if has_weak_links(models[k], found, lenient)]
    if weak:
        refitted = stages.refit_all(workload, [models[k] for k in weak], lenient, context)
        reweighed = stages.weigh_all(workload, refitted, context)
        for k, model, found in zip(weak, refitted, reweighed, strict=True):
            models[k] = model
            evidence[k] = found
        tables = tabulate(design.allowed.shape, models, evidence)
    if workload.others and min_effect == "auto":
        tables = stages.with_causes_of(misfitting, tables, workload, context)
    leaks = np.zeros(design.allowed.shape)
    if workload.factors is not None:
        leaks = workload.factors.leaks(workload.views, models)
    pairwise = pairwise_z(workload.views[0], workload.shocks)
    findings = decide(design, models, tables, misfitting, leaks, pairwise, min_effect, constants)

    if workload.logged:
        findings = from_logs(findings, design, workload.views[0].design, workload.logged)
    n_factors = 0 if workload.factors is None else workload.factors.weights.shape[1]
    diagnostics = {"hidden_factors": n_factors, "weak_links": bool(weak), **findings.diagnostics}
    if phrases := allowances(models, design.names, n_factors, workload.logged):
        diagnostics["allowances"] = phrases
    steady = workload.views[-1].design.series
    return arrows.marked(replace(findings, steady=steady, diagnostics=diagnostics), design)


def _constants(changes: Mapping[str, Any] | None, adjust: bool) -> Tuning:
    """Apply the options ``tuning`` and ``adjust`` to the default constants."""
    changes = dict(changes or {})
    for name in RETIRED:
        if changes.pop(name, None) is not None:
            message = f"tuning[{name!r}] has no effect, since its mechanism is gone. Remove it."
            warnings.warn(message, DeprecationWarning, stacklevel=2)
    return retuned(DEFAULT, changes if adjust else changes | UNADJUSTED)


def _lenient_penalties(
    workload: stages.Workload, models: Sequence[Model], tables: Tables
) -> Floats:
    """Return each effect's penalty if many links are weak, or infinity; shape (N,).

    A missing memory and hidden factors also make many small gains, which are no links.
    """
    sound = np.full(len(tables.gain), workload.factors is None)
    sound[[model.target.effect for model in models if misses_memory(model)]] = False
    full = float(np.mean([model.target.link_penalty for model in models]))
    return np.where(sound, lenient_penalty(tables, sound, full, models[0].target.tuning), np.inf)


@hookimpl
def gc_plugins_methods() -> list[Method]:
    """Register the two methods."""
    lagged = Method(
        "gp_search",
        "A search for each series' parents under a GP score; the recommended method.",
        run,
        options=_OPTIONS,
        p_values=True,
        lag0_form="gp_search_plus",
        lag_criterion="loo",
        takes_gaps=True,
        takes_categories=True,
        pools_lags=True,
        sized=True,
        memory=search_memory,
        adjusts=itemgetter("adjust"),
    )
    about = "gp_search with links within a time step, found by a search over acyclic graphs."
    plus = replace(lagged, name="gp_search_plus", description=about, lag0=True, lag0_form=None)
    return [lagged, plus]
