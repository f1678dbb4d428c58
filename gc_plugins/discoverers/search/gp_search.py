"""gp_search and gp_search_plus: each target's parents, searched under a penalised GP score."""

from collections.abc import Mapping
from dataclasses import replace
from operator import itemgetter
from typing import Any

import numpy as np

from gc_plugins._support.arrays import Bools
from gc_plugins.data.design import Design
from gc_plugins.discoverers.gp_common import ENGINE, TUNING
from gc_plugins.discoverers.search import stages
from gc_plugins.discoverers.search.instant import offering, order_series
from gc_plugins.discoverers.search.orders import Edge
from gc_plugins.discoverers.search.thresholds import thresholds
from gc_plugins.discoverers.search.verdict import decide
from gc_plugins.findings import Findings
from gc_plugins.hookspecs import hookimpl
from gc_plugins.model.ablation import retuned
from gc_plugins.model.candidates import search_memory
from gc_plugins.model.growth import from_logs
from gc_plugins.model.tuning import DEFAULT, UNADJUSTED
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
        "the bar from signs of misfit, and 0 removes it.",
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
    constants = retuned(DEFAULT, {**(tuning or {}), **({} if adjust else UNADJUSTED)})
    problem, decided = stages.prepare(design, context, penalty, constants), frozenset[Edge]()
    if design.allowed[:, :, 0].any():
        before, decided = order_series(problem.views, problem.tasks, context)
        tasks = [(offering(t, problem.views[0], before[:, t.effect]), s) for t, s in problem.tasks]
        problem = problem._replace(tasks=tasks)
    models = stages.fit_all(problem, context)
    tables = stages.weigh_all(problem, models, context)
    needed = thresholds(models, tables, constants)
    lenient = penalty * needed.penalty
    weak = problem.factors is None and any(
        lenient[m.target.effect] < m.target.link_penalty for m in models
    )
    if weak:
        models = stages.refit_all(problem, models, lenient, context)
        tables = stages.weigh_all(problem, models, context)
    findings, noisy = decide(problem, models, tables, needed.bar, min_effect, constants)

    if problem.logged:
        findings = from_logs(findings, design, problem.views[0].design, problem.logged)
    n_factors = 0 if problem.factors is None else problem.factors.weights.shape[1]
    diagnostics = {"hidden_factors": n_factors, "weak_links": weak, **findings.diagnostics}
    if phrases := allowances(models, design.names, n_factors, noisy, problem.logged):
        diagnostics["allowances"] = phrases
    assert findings.minor is not None
    links, minor = (_undirected(part, design, decided) for part in (findings.links, findings.minor))
    steady = problem.views[-1].design.series
    return replace(findings, links=links, minor=minor, steady=steady, diagnostics=diagnostics)


def _undirected(links: Bools, design: Design, decided: frozenset[Edge]) -> Bools:
    """Mark both directions of the lag-0 links whose direction the data leave open."""
    links = links.copy()
    for i, j in np.argwhere(links[:, :, 0]).tolist():
        imposed = design.required[i, j, 0] and not design.required[j, i, 0]
        links[j, i, 0] = design.allowed[j, i, 0] and not imposed and (i, j) not in decided
    return links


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
        sized=True,
        memory=search_memory,
        adjusts=itemgetter("adjust"),
    )
    about = "gp_search with links within a time step, found by a search over acyclic graphs."
    plus = replace(lagged, name="gp_search_plus", description=about, lag0=True, lag0_form=None)
    return [lagged, plus]
