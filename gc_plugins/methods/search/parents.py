"""The search for one target's best parent set."""

from collections.abc import Iterable

import numpy as np

from gc_plugins.methods.search.additive import Additive
from gc_plugins.methods.search.joint import MAX_COLUMNS, Joint
from gc_plugins.methods.search.model import Model, Scope
from gc_plugins.methods.search.screening import spread_suspects
from gc_plugins.methods.search.target import CURVE_COST, Target
from gc_plugins.methods.search.terms import Term
from gc_plugins.numerics.gp_posterior import Hyper
from gc_plugins.numerics.student import Tails

_NEARLY_NOISELESS = 0.02  # below this noise, a spline's own error may draw in false parents


def search(forms: list[Target], scope: Scope) -> Model:
    """Return the best model of a target, given in its plain form and perhaps a tamed one."""
    additive = search_additive(forms, scope)
    best: Model = additive
    for joint in _joint_starts(additive, forms[0], scope):
        # Climbing mostly sheds links, and that can win back little more than their cost.
        extra = list(joint.links - additive.links)
        hope = (joint.target.costs[extra] + 2 * CURVE_COST).sum() + CURVE_COST * len(joint.links)
        if joint.score + hope > best.score and (climbed := joint.climb(scope)).beats(best):
            best = climbed
    return best


def search_additive(forms: list[Target], scope: Scope) -> Additive:
    """Return the best additive model over the forms of one target."""
    plain, *tamed = forms
    # Stand-ins start in the model: added later, they would have to oust many proxies at once.
    links = scope.required | scope.hidden | _linear_start(plain, scope)
    lines = [Term("line", (link,)) for link in sorted(links)]
    best = Additive.cold(plain, lines).with_best_tails().climb(scope)
    for target in tamed:
        other = Additive.cold(target, best.terms).with_best_tails()
        if other.score + 0.1 * len(target.y) > best.score:
            best = max(best, other.climb(scope), key=lambda model: model.score)
    return best


def _linear_start(target: Target, scope: Scope) -> frozenset[int]:
    """Find the links that stand out in one regression on all candidates.

    This catches causes that act only together, such as a difference of two similar series.
    """
    columns = np.flatnonzero(target.columns_of(scope.allowed))
    n, d = len(target.y), len(columns)
    if not 0 < d <= n / 3:
        return frozenset()
    X = target.dictionary.inputs.straight[:, columns]
    inverse = np.linalg.inv(X.T @ X + 1e-6 * n * np.eye(d))
    slopes = inverse @ (target.y @ X)
    noise = max(float(np.var(target.y - X @ slopes)) * n / (n - d), 1e-12)
    gain = 0.5 * slopes**2 / (noise * inverse.diagonal())
    links = target.dictionary.link[columns]
    return frozenset(links[gain > target.costs[links] + 2].tolist())


def _joint_starts(additive: Additive, plain: Target, scope: Scope) -> Iterable[Joint]:
    """Fit joint models where there are signs that a sum of terms is not enough."""
    kinds = {term.kind for term in additive.terms}
    ranked = sorted(additive.links, key=lambda link: -additive.importance(link))
    if "pair" in kinds or (kinds - {"line"} and additive.noise < _NEARLY_NOISELESS):
        yield from _start(additive.target, ranked, scope, additive.noise, additive.tails)
    dictionary = plain.dictionary
    columns = spread_suspects(dictionary, additive.posterior, plain.columns_of(scope.allowed))
    suspects = dictionary.link[columns].tolist()
    if set(suspects) - additive.links:
        # A missed product looks like heavy-tailed noise, so this start must not assume any.
        noise = 0.3 * float(np.var(additive.posterior.residuals)) + 1e-6
        yield from _start(plain, [*suspects, *ranked], scope, noise, Tails.gaussian(len(plain.y)))


def _start(
    target: Target, ranked: list[int], scope: Scope, noise: float, tails: Tails
) -> Iterable[Joint]:
    """Fit a joint model on the required links and as many of the ranked ones as it has room for."""
    links = set(scope.required)
    for link in ranked:
        if target.columns_of(links | {link}).sum() <= MAX_COLUMNS:
            links.add(link)
    live = target.columns_of(links)
    if 0 < live.sum() <= MAX_COLUMNS:
        yield Joint(target, Hyper(live * 0.5 / np.sqrt(live.sum()), 1.0, noise), tails)
