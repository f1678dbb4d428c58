"""A few rounds of the engine, on the values that the scans nominate."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from gc_plugins.model.candidates import NEAR_LAGS, Candidates, Layout
from gc_plugins.model.clock import offered
from gc_plugins.model.fitting import Model, model_of
from gc_plugins.model.lags.judging import Needs, judge, value_of
from gc_plugins.model.lags.scanning import Scanner, Sighting, Value
from gc_plugins.model.pool import Pool
from gc_plugins.model.pooling import pooled_term
from gc_plugins.model.screening import products, size_statistics
from gc_plugins.model.stepwise import Stepwise
from gc_plugins.model.target import Target, histories
from gc_plugins.model.terms import Term, lend_features

# These bound the work.
_ROUNDS = 3
_REFINED = 4  # values whose neighbouring lags and products are tried
_HIDING = 0.25  # causes that explain less of the residuals hide no others from the scan


def find_needs(scanner: Scanner, own: Model, *, thorough: bool = False) -> Needs:
    """Search until the scans show nothing new, and judge the lags that were used.

    Parameters
    ----------
    scanner : Scanner
    own : Model
        The target on its own past, in the scanner's candidates.
    thorough : bool, default False
        Whether to list the values at lags 0 and 1 even if no deeper lag is in sight.
    """
    seen = scanner.scan(own)
    deep = any(lag > 1 for _, lag in seen.clear + seen.promising[:1] + seen.factors)
    if not (thorough or deep or seen.runs or seen.share > _HIDING or own.has_history):
        return Needs.of_order_one(scanner.ceiling, scanner.of_spread(own))

    model = own
    candidates = scanner.base
    tried: set[Value] = set()
    for remaining in reversed(range(_ROUNDS)):
        tried.update(seen.clear, seen.factors, seen.runs)
        search, start = _set_up(scanner, own, model, candidates, seen)
        fit = search.climb(start)
        unexplained = model.residuals.var()
        model = model_of(search, fit)
        candidates = search.pool.candidates
        crowded = len(seen.clear) > _REFINED
        if not remaining or (model.residuals.var() > (1 - _HIDING) * unexplained and not crowded):
            break
        seen = scanner.scan(model)
        if tried.issuperset(seen.clear + seen.factors + seen.runs):
            break
    return judge(scanner, search, fit, model)


def _set_up(
    scanner: Scanner, own: Model, model: Model, before: Candidates, seen: Sighting
) -> tuple[Stepwise, dict[int, float]]:
    """Pool the terms of a model, which is in the candidates `before`, with those that were seen.

    Returns the search, and the terms that it starts with.
    """
    effect = own.target.effect
    held = [value_of(before, column) for column in model.ranked]
    leading = [(effect, 2), *held[:_REFINED], *seen.clear[:_REFINED]]
    # What a model holds of a series hides that series' neighbouring lags from the scan.
    beside = [(i, k) for i, lag in leading for k in (1, lag - 1, lag, lag + 1) if k > 0]
    heads = [(i, k) for i, depth in seen.runs for k in range(1, min(depth, NEAR_LAGS) + 1)]
    values = [*held, *seen.clear, *seen.promising, *seen.factors, *beside, *heads]
    candidates, target = _candidates(scanner, own, values)

    def renumbered(column: int) -> int:
        same = candidates.source == before.source[column]
        level = before.levels[column]
        return int(
            np.flatnonzero(same if np.isnan(level) else same & (candidates.levels == level))[0]
        )

    start = [*own.time_gains]
    for term in model.terms:
        columns = tuple(map(renumbered, term.columns))
        if columns and target.allowed[[*columns]].all():
            is_line = term.kind == "line"
            start.append(
                target.line(candidates, *columns) if is_line else term._replace(columns=columns)
            )
    usable = np.flatnonzero(target.allowed).tolist()
    start += [target.line(candidates, c) for c in usable if candidates.variable[c] == effect]

    terms = [target.line(candidates, c) for c in usable]
    terms += [Term("square", (c,)) for c in usable if candidates.curved[c]]
    terms += [pooled_term(candidates, cause, depth) for cause, depth in seen.runs]
    # The far own past takes up what is slow, or deep lags would enter only to follow that.
    terms += [t for t in histories(candidates, target) if t.depth > target.tuning.enough_past]
    last = int(np.flatnonzero(candidates.variable == effect)[0])
    if len(candidates.times.offsets) > 1 and candidates.lag[last] == 1:
        terms.append(Term("history", (), last, "recording", target.tuning.deepest_window))
    block = candidates.sample
    pull = model.pull[block.rows]
    parents = [c for c in map(renumbered, model.ranked[:_REFINED]) if target.allowed[c]]
    interest = (1 + size_statistics(block, pull)) * target.allowed
    terms += [term for term, clear in products(block, pull, interest, parents).items() if clear]
    lend_features([*start, *terms], scanner.base, candidates)
    pool = Pool(candidates, target, [*start, *terms], model.noise.weights)
    return Stepwise(pool), {pool.index[term]: 1.0 for term in start}


def _candidates(scanner: Scanner, own: Model, values: Iterable[Value]) -> tuple[Candidates, Target]:
    """Gather those of `values` that are allowed, and the target's last value in any case."""
    design = scanner.base.design
    target = scanner.target
    wanted = np.zeros(scanner.allowed.shape, dtype=bool)
    for series, lag in values:
        if lag < len(scanner.bar):
            wanted[series, lag] = scanner.allowed[series, lag]
    wanted[target.effect, 1] = True
    layout = Layout(np.flatnonzero(wanted[design.variable, design.lag]), target.depth)
    candidates = Candidates(design, layout=layout, tuning=target.tuning)

    allowed = np.ones(len(candidates.link), dtype=bool)
    time_terms = offered(target, tuple(own.time_gains))
    target = replace(target, allowed=allowed, required=~allowed, time_terms=time_terms)
    target = target.priced(candidates, 1.0, design.n_series)
    # So many lags are scanned that each must pay twice for its depth.
    target.link_penalties[candidates.link] += np.log(np.maximum(candidates.lag, 1))
    return candidates, target
