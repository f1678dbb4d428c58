"""Lowering the cost of a link when the graph as a whole shows that many links are weak."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import pdtrc

from gc_plugins._support.arrays import Bools
from gc_plugins.data.design import Design
from gc_plugins.discoverers.search.hidden import shocks_of
from gc_plugins.discoverers.search.problem import Problem, Solution
from gc_plugins.findings import Findings

_CHANCE = 0.09  # an absent link gains more than g with a probability of about this times exp(−g)
_LEAST_GAIN = 1.5  # below this, that law fails and gains say nothing
_LEAST_COST = 2.0
_WIDTH = 13.0  # of the band of weak gains: about three standard errors
_LEVEL = 0.01
_WEAK_PER_FALSE = 8
_TOGETHER = 3.3  # standard errors of a correlation between residuals
_NEAR_MISS = 0.7  # the share of its threshold that an estimated gain must reach to be tried again


def eased(
    problems: Sequence[Problem], solutions: Sequence[Solution], findings: Findings
) -> list[Problem]:
    """Return the problems with a lower cost for lagged links, where the solutions call for it."""
    if problems[0].factors is not None:
        return list(problems)
    calm = ~_moving_together(problems[0].regression.design, findings)
    kept = [(p, s) for p, s in zip(problems, solutions, strict=True) if calm[p.regression.effect]]
    ceiling = _lenient_cost(kept, len(calm))
    return [replace(p, ceiling=ceiling) if calm[p.regression.effect] else p for p in problems]


def _moving_together(design: Design, findings: Findings) -> Bools:
    """Mark the series that move with another within a time step.

    That is the mark of hidden causes and of slow sampling, both of which make weak false links.
    """
    shocks = shocks_of(design, findings.residuals)
    close = np.abs(shocks.T @ shocks) > _TOGETHER * np.sqrt(len(shocks))
    together = findings.links[:, :, 0].copy()
    together[tuple(design.effect[np.argwhere(close).T])] = True
    np.fill_diagonal(together, False)
    return np.asarray((together | together.T).any(axis=0))


def _lenient_cost(solved: Sequence[tuple[Problem, Solution]], N: int) -> float:
    """Return the cost that lets in one chance link for eight weak ones; infinity if few are weak.

    This is a false discovery rate (Benjamini and Hochberg, 1995) taken over weak links alone, since
    strong ones are no sign that others lie just below the threshold.
    """
    # By pair, since one link that was missed shows at its neighbouring lags too.
    best, found, candidates = np.full((N, N), -np.inf), np.zeros((N, N), dtype=bool), 0
    for problem, solution in solved:
        regression = problem.regression
        free = problem.lagged_others & ~regression.required
        np.maximum.at(best[:, regression.effect], regression.causes[free], solution.gain[free])
        found[regression.causes[free & solution.chosen], regression.effect] = True
        candidates += int(free.sum())
    if found.sum() < 2:
        return np.inf
    scale = _CHANCE * candidates
    least = max(float(np.log(scale)), _LEAST_GAIN)
    weak, chance = int(((best > least) & (best < least + _WIDTH)).sum()), scale * np.exp(-least)
    if not weak or pdtrc(weak - 1, chance) > _LEVEL:
        return np.inf
    return max(float(np.log(scale * _WEAK_PER_FALSE / (weak - chance))), _LEAST_COST)


def has_near_miss(problem: Problem, solution: Solution) -> bool:
    """Tell whether a link that was rejected at the full cost might clear a lower one."""
    needed = problem.thresholds
    cheaper = (needed < problem.cost) & ~solution.chosen
    return bool((solution.gain[cheaper] > _NEAR_MISS * needed[cheaper]).any())
