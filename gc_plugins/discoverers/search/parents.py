"""The search for one target's best parent set."""

from collections.abc import Callable, Iterable
from typing import TypeVar

import numpy as np

from gc_plugins._support.arrays import Ints
from gc_plugins.discoverers.search.additive import Additive
from gc_plugins.discoverers.search.joint import MAX_COLUMNS, Joint
from gc_plugins.discoverers.search.model import Model, Scope
from gc_plugins.discoverers.search.screening import spread_suspects
from gc_plugins.discoverers.search.target import CURVE_COST, Target
from gc_plugins.discoverers.search.terms import Term
from gc_plugins.numerics.bases import nonzero
from gc_plugins.numerics.gp import GaussianProcess
from gc_plugins.numerics.gp_fit import Bounds, maximise
from gc_plugins.numerics.gp_posterior import LOG_2PI, Hyper
from gc_plugins.numerics.sampling import spread_rows
from gc_plugins.numerics.student import Tails

_NEARLY_NOISELESS = 0.02  # below this noise, a spline's own error may draw in false parents
_LARGE_INTERACTION = 0.03  # in log likelihood per row
_SAMPLE = 2000
_PROBE = 300

M = TypeVar("M", bound=Model)


def search(forms: list[Target], scope: Scope) -> Model:
    """Return the best model of a target, given in its plain form and perhaps a tamed one."""
    if len(forms[0].y) <= 2 * _SAMPLE:
        return _refined(search_additive(forms, scope), forms[0], scope)
    model, sampled = _from_sample(search, forms, scope)
    # A sum of terms that needs more links on all rows may only be showing its own error.
    if isinstance(model, Additive) and model.links - sampled - scope.hidden:
        return _refined(model, forms[0], scope)
    return model


def _from_sample(
    searcher: Callable[[list[Target], Scope], M], forms: list[Target], scope: Scope
) -> tuple[M, frozenset[int]]:
    """Search a sample of the rows, then go on with all; also return the sample's links."""
    n = len(forms[0].y)
    samples = [form.on_rows(spread_rows(n, _SAMPLE)) for form in forms]
    rough = searcher(samples, scope)
    target, tails = forms[samples.index(rough.target)], Tails.gaussian(n)
    if rough.tails.heavy:
        mean, sd = rough.predict(rough.target.dictionary.transform(target.dictionary.X))
        tails = rough.tails.reweighted((target.y - mean) ** 2 + sd**2, rough.noise)
    return rough.on(target, tails).climb(scope), rough.links


def _refined(additive: Additive, plain: Target, scope: Scope) -> Model:
    """Return the additive model, or a joint one that beats it."""
    best: Model = additive
    for joint in _joint_starts(additive, plain, scope):
        # Climbing mostly sheds links, and that can win back little more than their cost.
        extra = list(joint.links - additive.links)
        hope = (joint.target.costs[extra] + 2 * CURVE_COST).sum() + CURVE_COST * len(joint.links)
        if joint.score + hope > best.score and (climbed := joint.climb(scope)).beats(best):
            best = climbed
    return best


def search_additive(forms: list[Target], scope: Scope) -> Additive:
    """Return the best additive model over the forms of one target."""
    if len(forms[0].y) > 2 * _SAMPLE:
        return _from_sample(search_additive, forms, scope)[0]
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
    interacting = additive.interaction() > _LARGE_INTERACTION * len(plain.y)
    if interacting or (kinds - {"line"} and additive.noise < _NEARLY_NOISELESS):
        yield from _start(additive.target, ranked, scope, additive.noise, additive.tails)
    dictionary = plain.dictionary
    columns = spread_suspects(dictionary, additive.posterior, plain.columns_of(scope.allowed))
    suspects = dictionary.link[columns].tolist()
    if set(suspects) - additive.links and _predict_residuals(additive, columns):
        # A missed product looks like heavy-tailed noise, so this start must not assume any.
        noise = 0.3 * float(np.var(additive.posterior.residuals)) + 1e-6
        yield from _start(plain, [*suspects, *ranked], scope, noise, Tails.gaussian(len(plain.y)))


def _predict_residuals(model: Model, columns: Ints) -> bool:
    """Try on a few rows whether columns predict the residuals, and not just their size."""
    rows = spread_rows(len(model.target.y), _PROBE)
    y = np.tanh(model.posterior.residuals[rows] / nonzero(model.posterior.residuals.std()))
    y = (y - y.mean()) / nonzero(y.std())
    X = model.target.dictionary.inputs.warped[np.ix_(rows, columns)]
    start = Hyper(np.full(len(columns), 0.4), 0.7, 0.6)
    fit = maximise(GaussianProcess(X, y), start, Bounds(), tolerance=0.3, max_steps=6)
    return fit.log_likelihood + 0.5 * len(y) * (1 + LOG_2PI) > 2 * CURVE_COST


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
