"""The sizes and kinds of links that another method has found."""

from dataclasses import replace

import numpy as np

from gc_plugins.data.design import Design
from gc_plugins.findings import Findings
from gc_plugins.model.ablation import retuned
from gc_plugins.model.candidates import Candidates, Layout
from gc_plugins.model.evidence import weigh
from gc_plugins.model.fitting import linear_model, refine
from gc_plugins.model.tables import tabulate
from gc_plugins.model.target import targets_of
from gc_plugins.model.tuning import DEFAULT, UNADJUSTED


def with_effect_sizes(design: Design, findings: Findings) -> Findings:
    """Fit each effect on the parents that were found for it, as gp_search would, and size them."""
    if not design.allowed.any():
        return replace(findings, effect_sizes=np.zeros(design.allowed.shape))
    # Each lag keeps its column, since each was judged by itself.
    layout = Layout(np.arange(len(design.lag)), np.zeros(design.n_series, dtype=np.intp))
    candidates = Candidates(design, layout=layout)
    links = findings.links | design.required
    models = []
    evidence = []
    for target in targets_of(candidates, 1.0, retuned(DEFAULT, UNADJUSTED)):
        if target.allowed.any():
            parents = target.allowed & links[candidates.variable, target.effect, candidates.lag]
            model = linear_model(candidates, replace(target, allowed=parents, required=parents), ())
            model = refine(candidates, model, int(parents.any()))
            models.append(model._replace(target=target))
            evidence.append(weigh(candidates, models[-1], design))
    tables = tabulate(design.allowed.shape, models, evidence)
    kinds = {cell: effect.kind for cell, effect in tables.effects.items()}
    return replace(findings, effect_sizes=tables.size, kinds=kinds)
