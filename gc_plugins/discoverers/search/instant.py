"""Which series act on which within one time step."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from gc_plugins._support.arrays import Bools, Floats
from gc_plugins.data.design import Design
from gc_plugins.discoverers.search.local_score import LocalScore, offering
from gc_plugins.discoverers.search.orders import Edge, OrderSearch
from gc_plugins.discoverers.search.side_effects import misfits
from gc_plugins.discoverers.search.stages import Task, Workload
from gc_plugins.findings import Findings
from gc_plugins.model.candidates import Candidates
from gc_plugins.model.fitting import ROUNDS, Model, best_model, fit_target, linear_model, refine
from gc_plugins.model.pool import Pool
from gc_plugins.model.terms import Term
from gc_plugins.parallel import Context

# These bound the work.
_NEIGHBOURS = 6
_NEAR_MISS = 0.7  # of a link's penalty
_SURVEY_ROUNDS = 1


@dataclass(frozen=True)
class Arrows:
    """The directions at lag 0.

    Attributes
    ----------
    margins : mapping of (cause, effect) to float
        The log odds of each edge's direction against the reverse.
    firm : frozenset of (cause, effect)
        The edges whose margin is enough.
    """

    margins: Mapping[Edge, float] = field(default_factory=dict)
    firm: frozenset[Edge] = frozenset()

    def marked(self, findings: Findings, design: Design) -> Findings:
        """Add the margins, and both directions of the lag-0 links that the data leave open."""
        assert findings.minor is not None
        links = findings.links.copy()
        minor = findings.minor.copy()
        margins = {}
        for part in (links, minor):
            for i, j in np.argwhere(part[:, :, 0]).tolist():
                imposed = design.required[i, j, 0] and not design.required[j, i, 0]
                if design.allowed[j, i, 0] and not imposed:
                    part[j, i, 0] = (i, j) not in self.firm
                    margins[i, j, 0] = self.margins.get((i, j), 0.0)
        return replace(findings, links=links, minor=minor, margins=margins)


class _Survey(NamedTuple):
    """A target with no other series at lag 0, and with all."""

    alone: Model
    joined: Model


def fit_with_lag0(workload: Workload, context: Context) -> tuple[list[Model], Arrows]:
    """Search the acyclic graphs at lag 0, and fit each target on the series that come before it."""
    views = workload.views
    design = views[0].design
    surveys = context.map(partial(_survey, views), workload.tasks, label="lag-0 candidates")
    near = _neighbours(views[0], surveys)
    scores = [_local_score(views, survey, surveys, near) for survey in surveys]
    by_node: list[list[LocalScore]] = [[] for _ in near]
    dependence = np.zeros(len(near))
    for (alone, joined), score in zip(surveys, scores, strict=True):
        by_node[alone.target.effect] += [score] if score else []
        dependence[alone.target.effect] += joined.score - alone.score

    def node_score(node: int, offered: frozenset[int]) -> tuple[float, frozenset[int]]:
        parts = [score(offered) for score in by_node[node]]
        used = frozenset[int]().union(*(series for _, series in parts))
        return sum(value for value, _ in parts), used

    tuning = views[0].tuning
    required = design.required[:, :, 0]
    search = OrderSearch(
        node_score,
        [frozenset(np.flatnonzero(row).tolist()) for row in near],
        frozenset((i, j) for i, j in np.argwhere(required & ~required.T).tolist()),
        tuning.arrow_margin,
    )
    # A start that comes from the data keeps the answer independent of the order of the columns.
    graph, margins = search.run(np.argsort(dependence).tolist())
    place = np.argsort(graph.order)
    before = near & (place[:, None] < place)
    jobs = []
    for survey, score in zip(surveys, scores, strict=True):
        present = before[:, survey.alone.target.effect]
        terms = score.terms(frozenset(np.flatnonzero(present).tolist())) if score else {}
        jobs.append((survey, present, terms))
    models = context.map(partial(_finish, views), jobs, label="targets")
    return models, _arrows(views, surveys, models, margins)


def _arrows(
    views: Sequence[Candidates],
    surveys: Sequence[_Survey],
    models: Sequence[Model],
    margins: dict[Edge, float],
) -> Arrows:
    """Decide which arrows are firm. The margins can be taken as they are only where models fit."""
    doubtful = {m.target.effect for m in models if _is_doubtful(views[m.target.view], m)}
    contradicted = _contradicted(views[0], surveys)
    tuning = views[0].tuning
    least = tuning.arrow_margin
    firm = set()
    for edge, margin in margins.items():
        if doubtful.isdisjoint(edge):
            needed = least + tuning.lead_share * contradicted.get(edge, 0.0)
        elif edge in contradicted:
            needed = math.inf
            margins[edge] = 0.0
        else:
            needed = least + models[0].target.link_penalty  # a wrong arrow can spare one link
        if margin >= needed and math.isfinite(needed):
            firm.add(edge)
    return Arrows(margins, frozenset(firm))


def _survey(views: Sequence[Candidates], task: Task) -> _Survey:
    joined = fit_target(views, task.target, task.start, _SURVEY_ROUNDS)
    candidates = views[joined.target.view]
    if not (candidates.lag[joined.ranked] == 0).any():
        return _Survey(joined, joined)
    nobody = np.zeros(candidates.design.n_series, dtype=bool)
    lagged = linear_model(candidates, offering(joined.target, candidates, nobody), task.start)
    return _Survey(refine(candidates, lagged, _SURVEY_ROUNDS), joined)


def _neighbours(candidates: Candidates, surveys: Sequence[_Survey]) -> Bools:
    """Mark the pairs that may be linked at lag 0: a few for each series; symmetric, (N, N)."""
    design = candidates.design
    N = design.n_series
    interest = np.zeros((N, N))
    for _, joined in surveys:
        effect = joined.target.effect
        interest[:, effect] = np.maximum(interest[:, effect], _interest(candidates, joined))
    mutual = np.maximum(interest, interest.T)
    near = (mutual > _NEAR_MISS) & (mutual >= np.sort(mutual, axis=0)[-min(N, _NEIGHBOURS)])
    near |= design.required[:, :, 0]
    return np.asarray(near | near.T)


def _interest(candidates: Candidates, joined: Model) -> Floats:
    """Rank the series at lag 0: those in the model above 2, and others by gain over penalty."""
    interest = np.zeros(candidates.design.n_series)
    for term, gain in joined.rejected.items():
        fresh = set(term.columns).difference(joined.ranked)
        if len(fresh) == 1 and candidates.lag[column := fresh.pop()] == 0:
            series = candidates.variable[column]
            interest[series] = max(interest[series], min(gain / joined.target.link_penalty, 1.0))
    for rank, column in reversed(list(enumerate(joined.ranked))):
        if candidates.lag[column] == 0:
            interest[candidates.variable[column]] = 2 + 1 / (1 + rank)
    return interest


def _local_score(
    views: Sequence[Candidates], survey: _Survey, surveys: Sequence[_Survey], near: Bools
) -> LocalScore | None:
    """Set up a target's scores, unless it has no neighbours."""
    target = survey.joined.target
    neighbours = near[target.effect]
    if not neighbours.any():
        return None
    # Reversing an edge can be made up for only by taking on the neighbour's parents.
    models = [other.joined for other in surveys if neighbours[other.joined.target.effect]]
    others = [column for model in models for column in model.ranked[:_NEIGHBOURS]]
    return LocalScore(views[target.view], *survey, neighbours, others)


def _contradicted(candidates: Candidates, surveys: Sequence[_Survey]) -> dict[Edge, float]:
    """Find the arrows whose effect, without lag 0, clearly leads their cause, and by what gain.

    What acts within a step has mostly begun before it. Averaging over time, and noise that follows
    the seasons, can make the reverse arrow fit better all the same.
    """
    N = candidates.design.n_series
    lead = np.zeros((N, N))
    for alone, _ in surveys:
        np.maximum.at(lead[:, alone.target.effect], candidates.variable[alone.ranked], alone.losses)
    penalty = surveys[0].alone.target.link_penalty
    against = candidates.tuning.precedence * np.maximum(lead, penalty) < lead.T
    return {(i, j): float(lead[j, i]) for i, j in np.argwhere(against).tolist()}


def _is_doubtful(candidates: Candidates, model: Model) -> bool:
    """Whether a model misfits, or needs several lags of one series as noisy sensors make it do."""
    pairs = zip(model.ranked, model.losses, strict=True)
    clear = [c for c, loss in pairs if candidates.lag[c] > 0 and loss > model.target.link_penalty]
    several = len(set(candidates.variable[clear])) < len(set(candidates.link[clear]))
    return several or misfits(candidates, model)


def _finish(views: Sequence[Candidates], job: tuple[_Survey, Bools, Mapping[Term, float]]) -> Model:
    """Go on from the terms that the search over orders found, with the marked series at lag 0."""
    (alone, joined), present, terms = job
    candidates = views[joined.target.view]
    target = offering(joined.target, candidates, present)

    def usable(values: Mapping[Term, float]) -> dict[Term, float]:
        return {term: v for term, v in values.items() if target.allowed[[*term.columns]].all()}

    # A model of the survey brings its weights along, so it is the better start if it will do.
    needed = {c for term in terms for c in term.columns if candidates.source[c] >= 0}
    for model in (joined, alone):
        if target.allowed[model.ranked].all() and needed.issubset(model.ranked):
            model = model._replace(target=target, rejected=usable(model.rejected))
            break
    else:
        terms = terms or usable(alone.terms)
        model = best_model(Pool(candidates, target, terms, target.known.astype(float)), terms)
        of_time = {term: gain for term, gain in alone.rejected.items() if not term.columns}
        model = model._replace(rejected=of_time)
    return refine(candidates, model, ROUNDS - _SURVEY_ROUNDS)
