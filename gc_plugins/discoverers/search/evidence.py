"""Evidence for each link of a model, discounted where the model's noise is plainly wrong."""

import numpy as np

from gc_plugins._support.arrays import Floats
from gc_plugins.discoverers.search.model import Model, Outcome

# Ratios of real to assumed variance that a correct model reaches by chance, and that are let pass.
_UNEVEN_NOISE = 2.0
_SERIAL_NOISE = 1.2


def confirm(model: Model, exempt: frozenset[int]) -> tuple[Model, dict[int, float]]:
    """Drop the links whose gain rests on a few rows or on correlated errors.

    Returns
    -------
    model : Model
        The model on the links that are left.
    evidence : dict
        The discounted gain in log likelihood of each link that the model had, `exempt` ones aside.
    """
    evidence: dict[int, float] = {}
    costs = model.target.costs
    while free := sorted(model.links - exempt):
        rivals = {link: model.outcome_without(link) for link in free}
        for link, rival in rivals.items():
            gain = model.score - rival.score + costs[link]
            evidence[link] = gain / _overstatement(model, rival) if gain > 0 else gain
        weakest = min(free, key=lambda link: evidence[link] - costs[link])
        if evidence[weakest] >= costs[weakest]:
            break
        model = model.without(frozenset([weakest]))
    return model, evidence


def _overstatement(model: Model, rival: Outcome) -> float:
    """Compare the real variance of a link's score statistic with what the likelihood assumes.

    This is the sandwich estimate, with Newey and West's (1987) allowance for serial correlation.
    It takes leave-one-out errors, so that a link cannot hide the outlier that it has fitted.
    """
    fit, weights = model.posterior, model.tails.weights
    effect = rival.residuals - fit.residuals
    pull = weights * fit.alpha / fit.precision_diagonal()
    scores = pull * effect
    actual = float(scores @ scores) + 1e-300
    assumed = float(np.mean(pull**2) * (weights @ effect**2) / weights.mean()) + 1e-300
    # A target with ties has no Student-t noise to guard it, so nothing is let pass there.
    uneven = actual / assumed / (_UNEVEN_NOISE if model.target.continuous else 1.0)
    width = int(len(scores) ** (1 / 3))
    lagged = sum((1 - k / (width + 1)) * (scores[k:] @ scores[:-k]) for k in range(1, width + 1))
    serial = float(1 + 2 * lagged / actual) / _SERIAL_NOISE
    return max(1.0, uneven) * max(1.0, serial)


def rejected_evidence(model: Model) -> Floats:
    """Return, for each link outside the model, the most that a term in it would gain."""
    target = model.target
    best = np.full(len(target.costs), -np.inf)
    for term, (gain, _) in model.gains(frozenset(range(len(best)))).items():
        fresh = set(target.dictionary.links(term)) - model.links
        for link in fresh:
            others = target.costs[list(fresh - {link})].sum()
            best[link] = max(best[link], gain - target.term_cost(term) - others)
    return best
