"""The named sets of problems and methods behind the project's accuracy figures."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import product

from gc_plugins.evaluation.benchmarks.problems import Case, Problem, Simulated
from gc_plugins.evaluation.simulators.builtin import PAPER_SYSTEMS
from gc_plugins.evaluation.specs import Contender

SEEDS = 20
# Seeds from here up are left for tuning, and never reach the page.
REPORTED_SEEDS = 100


@dataclass(frozen=True)
class Suite:
    """Problems and the methods to run on them. `problems` is given the outside cases."""

    title: str
    problems: Callable[[Sequence[Case]], Sequence[Problem]]
    contenders: Sequence[Contender]
    needs_cases: bool = False


def _defaults(*names: str) -> list[Contender]:
    return [Contender(name, name) for name in names]


def _contemporaneous() -> list[Problem]:
    names = ("colliders", "n_series", "tau_max", "linear", "autocorrelation")
    with_colliders = product([True], (5, 10), [1], (False, True), (0.4, 0.8))
    as_in_the_paper = [(False, 5, 3, *rest) for rest in ((False, 0.4), (False, 0.8), (True, 0.4))]
    return [
        Simulated("contemporaneous", 250, dict(zip(names, values, strict=True)))
        for values in (*with_colliders, *as_in_the_paper)
    ]


def _independent() -> list[Problem]:
    return [
        Simulated("independent", 250, {"noise": noise, "autocorrelation": a}, tau_max=2)
        for noise, a in product(("gaussian", "t2", "lognormal"), (0.0, 0.5, 0.95))
    ]


def _scored_by_run(cases: Sequence[Case]) -> list[Problem]:
    """Keep the cases that the three scores apply to: several runs, known lags, and lag 0."""
    return [
        replace(case, by_run=True)
        for case in cases
        if case.needs_lag0_form and case.truth.has_lags and len(case.series.lengths) > 1
    ]


_GP_SYSTEMS = (
    *("confounder", "mediator", "synergistic_collider"),
    *("five_nonlinear", "twenty_nonlinear"),
)
_GPDC = {"cond_ind_test": "gpdc"}
_LAG0_METHODS = (
    *_defaults("gp_search_plus", "gp_sic_plus", "pcmci_plus"),
    Contender("pcmci_plus_gpdc", "pcmci_plus", _GPDC),
)

SUITES = {
    "paper": Suite(
        "The paper's 19 systems",
        lambda _: [Simulated(name, steps) for steps in (250, 500) for name in PAPER_SYSTEMS],
        (
            *_defaults("gp_search", "gp_sic", "kpcr", "kgc", "lsngc"),
            Contender("pcmci_gpdc", "pcmci", {**_GPDC, "tau_min": 1}),
        ),
    ),
    "gp": Suite(
        "The four GP methods",
        lambda _: [Simulated(name) for name in _GP_SYSTEMS],
        _defaults("gp_sic", "gp_ard", "gp_evidence", "gp_glrt"),
    ),
    "independent": Suite(
        "Independent series", lambda _: _independent(), _defaults("gp_search", "gp_sic", "kpcr")
    ),
    "contemporaneous": Suite("Links at lag 0", lambda _: _contemporaneous(), _LAG0_METHODS),
    "plant": Suite(
        "The pH plant",
        lambda _: [Simulated("ph_plant", 500, {"mode": mode}) for mode in ("servo", "regulatory")],
        _LAG0_METHODS,
    ),
    "runs": Suite("Outside cases, run by run", _scored_by_run, _LAG0_METHODS, needs_cases=True),
    "cases": Suite(
        "Outside cases",
        lambda cases: cases,
        (*_defaults("gp_search"), Contender("pcmci", "pcmci", {"alpha_level": 0.01, "tau_min": 1})),
        needs_cases=True,
    ),
}
