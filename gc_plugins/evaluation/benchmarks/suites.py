"""The named sets of problems and methods behind the project's accuracy figures."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from importlib import import_module
from itertools import product

from gc_plugins.evaluation.benchmarks import tables
from gc_plugins.evaluation.benchmarks.calibration import LinearSystem
from gc_plugins.evaluation.benchmarks.problems import Case, Problem, Simulated
from gc_plugins.evaluation.benchmarks.scoreboard import Benchmark
from gc_plugins.evaluation.benchmarks.unrelated import DEEPEST_PLANTED_LAG, Stretches
from gc_plugins.evaluation.simulators.builtin import PAPER_SYSTEMS
from gc_plugins.evaluation.simulators.conditions import CONDITIONS
from gc_plugins.evaluation.specs import Contender

SEEDS = 20
# Seeds from here up are left for tuning, and never reach the page.
REPORTED_SEEDS = 100
PCMCI = Contender("pcmci", "pcmci", {"alpha_level": 0.01, "tau_min": 1})


@dataclass(frozen=True)
class Suite:
    """Problems, the methods to run on them, and their table.

    Attributes
    ----------
    title : str
        The heading on the page.
    problems : callable
        Lists the problems, given the outside cases.
    contenders : callable
        Lists the methods, ours first.
    table : callable
        Writes finished cells as Markdown.
    headline : str, optional
        The score that stands for the suite in a page's summary.
    needs_cases, in_all : bool
        Whether it has only outside cases, and whether ``all`` includes it.
    needs_graphs : bool
        Whether its cases must come with their true graphs.
    """

    title: str
    problems: Callable[[Sequence[Case]], Sequence[Problem]]
    contenders: Callable[[], Sequence[Contender]]
    table: Callable[[Benchmark], str]
    headline: str = ""
    needs_cases: bool = False
    in_all: bool = True
    needs_graphs: bool = True


def _methods(*listed: str | Contender) -> Callable[[], list[Contender]]:
    return lambda: [Contender(m, m) if isinstance(m, str) else m for m in listed]


def _as_published(name: str) -> Contender:
    return Contender(f"{name}_paper", name, {"variant": "paper"})


def _pcmci_to(lag: int) -> Contender:
    """PCMCI has no rule for the lag, so it is given one where ours must choose."""
    return replace(PCMCI, options={**PCMCI.options, "tau_max": lag})


def _contemporaneous() -> list[Simulated]:
    names = ("colliders", "n_series", "tau_max", "linear", "autocorrelation")
    with_colliders = product([True], (5, 10), [1], (False, True), (0.4, 0.8))
    as_in_the_paper = [(False, 5, 3, *rest) for rest in ((False, 0.4), (False, 0.8), (True, 0.4))]
    return [
        Simulated("contemporaneous", 250, dict(zip(names, values, strict=True)))
        for values in (*with_colliders, *as_in_the_paper)
    ]


def _independent() -> list[Simulated]:
    return [
        Simulated("independent", 250, {"noise": noise, "autocorrelation": a}, tau_max=2)
        for noise, a in product(("gaussian", "t2", "lognormal"), (0.0, 0.5, 0.95))
    ]


def _conditions(linked: bool) -> list[Simulated]:
    group = tables.LINKED_CONDITIONS if linked else tables.UNRELATED
    return [
        Simulated("conditions", c.steps, {"condition": name, "linked": linked}, "auto", group=group)
        for name, c in CONDITIONS.items()
    ]


def _linear_systems() -> list[Problem]:
    return [
        LinearSystem("linear", steps, {"noise": noise, "autocorrelation": a})
        for noise, a, steps in product(("gaussian", "t3"), (0.0, 0.5, 0.8, 0.95), (250, 2000))
    ]


def _scored_by_run(cases: Sequence[Case]) -> list[Problem]:
    """Keep the cases that the three scores apply to: several runs, known lags, and lag 0."""
    return [
        replace(case, by_run=True)
        for case in cases
        if case.needs_lag0_form and case.truth.has_lags and len(case.series.lengths) > 1
    ]


def _stretches(cases: Sequence[Case]) -> list[Problem]:
    measured = sorted((case for case in cases if case.measured), key=lambda case: case.name)
    return [
        Stretches(measured, steps, planted) for planted, steps in product((False, True), (150, 600))
    ]


def _ablation(method: str, module: str, problems: Callable[[], list[Simulated]]) -> Suite:
    """Run `method` as it is, and with each change listed in its module of constants."""

    def contenders() -> list[Contender]:
        changes = import_module(f"gc_plugins.{module}").ABLATIONS.items()
        return [
            Contender(method, method),
            *(Contender(k, method, {"tuning": v}) for k, v in changes),
        ]

    def grouped(cases: Sequence[Case]) -> list[Problem]:
        return [
            *(Simulated(name, group="the 19 systems") for name in PAPER_SYSTEMS),
            *(replace(p, needs_lag0_form=True, group="lag 0") for p in _contemporaneous()),
            *(replace(p, group=tables.UNRELATED) for p in _independent()),
            *problems(),
            *(replace(case, family=case.collection) for case in cases),
        ]

    table = partial(tables.ablation, baseline=method)
    return Suite(f"Ablation of {method}", grouped, contenders, table, in_all=False)


def _hard_systems() -> list[Simulated]:
    weak = [Simulated("sparse_var", steps, group="weak links") for steps in (500, 2000)]
    chaos = [Simulated("lorenz96", 500, {"forcing": forcing}) for forcing in (10.0, 40.0)]
    traits = [
        *(
            Simulated(
                "two_layers",
                500 if trait == "exponential" else 300,
                {"trait": trait},
                group="traits",
            )
            for trait in ("threshold", "peak", "triple", "outliers", "exponential")
        ),
        Simulated("two_layers", 250, {"trait": "hubs", "n_series": 30}, group="traits"),
        Simulated("moran", 8000, group="traits"),
    ]
    plant = [Simulated("ph_plant", 500, needs_lag0_form=True, group="lag 0")]
    options = {"noise": "spikes", "autocorrelation": 0.0}
    spikes = Simulated("independent", 250, options, tau_max=2, group=tables.UNRELATED)
    return [*plant, *weak, *chaos, *traits, *_conditions(True), *_conditions(False), spikes]


def _many_candidates() -> list[Simulated]:
    return [
        Simulated("sparse_var", 2000, {"n_series": 8}, group="weak links"),
        Simulated("stochastic_nonlinear", 250, tau_max=10, group="deep lags"),
        Simulated("synergistic_collider", 100, tau_max=10, group="deep lags"),
    ]


_GP_SYSTEMS = (
    *("confounder", "mediator", "synergistic_collider"),
    *("five_nonlinear", "twenty_nonlinear"),
)
_GPDC = {"cond_ind_test": "gpdc"}
_LAG0_METHODS = _methods(
    *("gp_search_plus", "gp_sic_plus", _as_published("gp_sic_plus"), "kpcr_plus", "pcmci_plus"),
    Contender("pcmci_plus_gpdc", "pcmci_plus", _GPDC),
)
_THREE_SCORES = ("f1_lagged", "f1_adjacency", "f1_orientation")

SUITES = {
    "paper": Suite(
        "The paper's 19 systems",
        lambda _: [Simulated(name, steps) for steps in (250, 500) for name in PAPER_SYSTEMS],
        _methods(
            *("gp_search", PCMCI, "gp_sic", _as_published("gp_sic"), "kpcr", _as_published("kpcr")),
            *("kgc", "lsngc", Contender("pcmci_gpdc", "pcmci", {**_GPDC, "tau_min": 1})),
        ),
        tables.beside_the_paper,
        "f1",
    ),
    "gp": Suite(
        "The four GP methods",
        lambda _: [Simulated(name) for name in _GP_SYSTEMS],
        _methods("gp_sic", _as_published("gp_sic"), "gp_ard", "gp_evidence", "gp_glrt"),
        partial(tables.by_problem, scores=["f1"], header=["System"]),
    ),
    "independent": Suite(
        "Independent series",
        lambda _: _independent(),
        _methods("gp_search", "gp_sic", "kpcr", PCMCI),
        partial(tables.by_problem, scores=["fpr"], header=["Noise", "Autocorrelation"], form=".1%"),
        "fpr",
    ),
    "contemporaneous": Suite(
        "Links at lag 0",
        lambda _: _contemporaneous(),
        _LAG0_METHODS,
        partial(
            tables.by_problem,
            scores=_THREE_SCORES,
            header=["Colliders", "Series", "Lag", "Linear", "Autocorrelation"],
        ),
        "f1",
    ),
    "plant": Suite(
        "The pH plant",
        lambda _: [Simulated("ph_plant", 500, {"mode": mode}) for mode in ("servo", "regulatory")],
        _LAG0_METHODS,
        partial(tables.by_problem, scores=["precision", "recall", "fpr", "f1"], header=["Mode"]),
        "f1",
    ),
    "conditions": Suite(
        "Seasons, shifts and other conditions",
        lambda _: [*_conditions(True), *_conditions(False)],
        _methods("gp_search", _pcmci_to(2)),
        tables.conditions,
        "f1",
    ),
    "calibration": Suite(
        "p-values and effect sizes",
        lambda _: _linear_systems(),
        _methods("gp_search", "gp_search_plus"),
        tables.calibration,
    ),
    "runs": Suite(
        "Outside cases, run by run",
        _scored_by_run,
        _LAG0_METHODS,
        partial(tables.by_problem, scores=_THREE_SCORES, header=["Case"]),
        needs_cases=True,
    ),
    "cases": Suite(
        "Outside cases",
        lambda cases: [replace(case, tau_max=case.own_lag) for case in cases],
        _methods(
            Contender("gp_search", "gp_search", {"tau_max": "auto"}),
            Contender("gp_search_given_lag", "gp_search"),
            *(PCMCI, "linear_granger", "var_lingam"),
        ),
        tables.cases,
        needs_cases=True,
    ),
    "unrelated": Suite(
        "Unrelated measured series",
        _stretches,
        _methods(
            *("gp_search", "kpcr", Contender("kpcr_adjusted", "kpcr", {"adjust": True})),
            _pcmci_to(DEEPEST_PLANTED_LAG),
        ),
        tables.unrelated,
        needs_cases=True,
        in_all=False,
        needs_graphs=False,
    ),
    "stress": Suite(
        "Broken assumptions",
        lambda cases: [replace(case, tau_max="auto") for case in cases],
        _methods("gp_search", _pcmci_to(3)),
        tables.families,
        needs_cases=True,
        in_all=False,
    ),
    "ablation": _ablation("gp_search", "model.tuning", _hard_systems),
    "ablation_sic": _ablation("gp_sic", "discoverers.sic.tuning", _many_candidates),
}
