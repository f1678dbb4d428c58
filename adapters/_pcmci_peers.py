"""tigramite's PCMCI, PCMCI+ and LPCMCI as methods."""

import copy
import warnings
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from importlib import import_module
from importlib.util import find_spec
from numbers import Real
from typing import Any

import numpy as np

from gc_plugins._support.arrays import Bools
from gc_plugins._support.marks import may_cause
from gc_plugins.data.design import Design
from gc_plugins.data.knowledge import find_cycle
from gc_plugins.data.series import Series
from gc_plugins.errors import InputError, warn
from gc_plugins.findings import Findings
from gc_plugins.parallel import Context
from gc_plugins.plugin import Method, Option

_THEIRS = "tigramite.independence_tests"
# Each test's module and class, and the extra packages it needs.
_TESTS = {
    "parcorr": (f"{_THEIRS}.parcorr", "ParCorr", ()),
    "kernel": ("gc_plugins.adapters._kernel_ci", "KernelCI", ()),
    "robust_parcorr": (f"{_THEIRS}.robust_parcorr", "RobustParCorr", ()),
    "parcorr_wls": (f"{_THEIRS}.parcorr_wls", "ParCorrWLS", ()),
    "parcorr_mult": (f"{_THEIRS}.parcorr_mult", "ParCorrMult", ()),
    "gpdc": (f"{_THEIRS}.gpdc", "GPDC", ("dcor", "numba")),
    "cmiknn": (f"{_THEIRS}.cmiknn", "CMIknn", ("numba",)),
    "cmisymb": (f"{_THEIRS}.cmisymb", "CMIsymb", ("numba",)),
    "gsquared": (f"{_THEIRS}.gsquared", "Gsquared", ()),
}
_UNIVARIATE = ("par_corr", "par_corr_wls", "robust_par_corr", "regression_ci", "gsquared", "gp_dc")


def _run(
    algorithm: str, design: Design, context: Context, *, cond_ind_test: Any, **options: Any
) -> Findings:
    import tigramite.lpcmci
    import tigramite.pcmci

    from ._dataframe import to_dataframe
    from ._results import extras_by_name, finite_values

    _check_design(design)
    test = _make_test(cond_ind_test, design.series)
    lags = np.flatnonzero(design.allowed.any(axis=(0, 1)))
    latent = algorithm == "run_lpcmci"
    search = tigramite.lpcmci.LPCMCI if latent else tigramite.pcmci.PCMCI
    if latent:  # its own word for no limit is infinity
        options = {name: value for name, value in options.items() if value is not None}
    try:
        pcmci = search(to_dataframe(_without_wrapping_rows(design)), test)
        with warnings.catch_warnings():
            # GPDC's regressions would warn hundreds of times of a parameter at its bound.
            warnings.filterwarnings("ignore", module=r"sklearn\.gaussian_process")
            # A series that its conditions fully explain has no residual; its NaN is read below.
            warnings.filterwarnings("ignore", message="An input array is constant")
            results = getattr(pcmci, algorithm)(
                link_assumptions=_link_assumptions(design.allowed, design.required, latent),
                tau_min=int(lags[0]),
                tau_max=design.tau_max,
                **options,
            )
    except (ValueError, IndexError, NotImplementedError) as error:
        raise InputError(
            f"tigramite's {algorithm} stopped with: {error}. Check its settings, and that enough "
            "time steps are left after gaps, masks and the first 2 * tau_max."
        ) from error
    if algorithm == "run_pcmciplus" and options["fdr_method"] == "fdr_bh":
        warn("As in tigramite's PCMCI+, fdr_method adjusts p_matrix but leaves the graph as it is.")
    graph = results["graph"]
    val, p = finite_values(results, graph)
    return Findings(
        may_cause(graph) | (graph == "<->"),
        val,
        p_values=p,
        conflicts=graph[:, :, 0] == "x-x",
        marks=graph,
        diagnostics=extras_by_name(results, design.names),
    )


def _check_design(design: Design) -> None:
    """Name two limits that are tigramite's own, and that it would report obscurely."""
    longest = max(design.series.lengths)
    cut = 2 * design.tau_max
    if longest <= cut:
        raise InputError(
            f"tigramite drops the first 2 * tau_max = {cut} time steps of each recording, and the "
            f"longest has {longest}. Lower tau_max, or use gp_search."
        )
    now = design.allowed[:, :, 0]
    if cycle := find_cycle(now & ~now.T):
        raise InputError(
            "tigramite refuses prior knowledge whose one-way links at lag 0 form a cycle: "
            f"{' --> '.join(repr(design.names[i]) for i in cycle)}. Forbid one of them both ways."
        )


def _without_wrapping_rows(design: Design) -> Series:
    """Drop the rows where tigramite would take a vector's lagged part from the series' end."""
    series = design.series
    depth = max(lag for part in series.components for _, lag in part)
    if not depth:
        return series
    rows = series.step >= 2 * design.tau_max + depth
    given = series.target_rows
    return replace(series, target_rows=rows if given is None else rows & given)


def _make_test(given: Any, series: Series) -> Any:
    has_vectors = any(len(part) > 1 for part in series.components)
    if isinstance(given, str):
        key = "parcorr_mult" if has_vectors and given.lower() == "parcorr" else given.lower()
        module, name, _ = _TESTS[key]
        test = getattr(import_module(module), name)()
    else:
        test = copy.deepcopy(given)
    if has_vectors and test.measure in _UNIVARIATE:
        raise InputError(
            f"{type(test).__name__} would compare single columns of the vector_vars, not whole "
            "vectors. Use cond_ind_test='parcorr_mult', 'kernel' or 'cmiknn'."
        )
    if series.mask_type:
        test.set_mask_type(series.mask_type)
    return test


def _link_assumptions(
    allowed: Bools, required: Bools, latent: bool
) -> dict[int, dict[tuple[int, int], str]]:
    """Write the knowledge in tigramite's form and order; the order breaks its ties.

    If there may be `latent` drivers, a link that can point one way only need not be a cause.
    """
    assumptions: dict[int, dict[tuple[int, int], str]] = {j: {} for j in range(len(allowed))}
    adjacent = allowed.copy()
    adjacent[:, :, 0] |= allowed[:, :, 0].T
    for i, j, lag in np.argwhere(adjacent).tolist():
        forward = allowed[i, j, lag]
        backward = lag == 0 and allowed[j, i, 0]
        middle = "-" if required[i, j, lag] or (backward and required[j, i, 0]) else "?"
        tail = "o" if latent and middle == "?" else "-"
        left, right = "oo" if forward and backward else (tail, ">") if forward else ("<", tail)
        assumptions[j][i, -lag] = left + middle + right
    return assumptions


def _check(options: Mapping[str, Any]) -> None:
    _check_test(options["cond_ind_test"])
    pc_alpha = options["pc_alpha"]
    levels = list(pc_alpha) if isinstance(pc_alpha, list | tuple | np.ndarray) else [pc_alpha]
    valid = levels and all(isinstance(a, Real) and 0 <= float(a) <= 1 for a in levels)
    if pc_alpha is not None and not valid:
        raise InputError(
            f"pc_alpha={pc_alpha!r} is not valid: give a number from 0 to 1, a list of them to "
            "choose from, or None."
        )


def _check_test(test: Any) -> None:
    if not isinstance(test, str | type) and hasattr(test, "run_test"):
        return
    if not isinstance(test, str) or test.lower() not in _TESTS:
        raise InputError(
            f"cond_ind_test={test!r} is not valid: give one of {', '.join(_TESTS)}, or an "
            "instance of one of tigramite's tests, such as ParCorr()."
        )
    if missing := [name for name in _TESTS[test.lower()][2] if find_spec(name) is None]:
        raise InputError(
            f"cond_ind_test={test!r} needs the gpdc extra ({' and '.join(missing)}), which is not "
            'installed. Run pip install dcor numba, or pip install ".[gpdc]" in the gc-plugins '
            "source folder."
        )


def _mask_type(options: Mapping[str, Any]) -> str | None:
    """Return the roles in which an instance of one of tigramite's tests applies a mask."""
    return getattr(options["cond_ind_test"], "mask_type", None)


def _limit(name: str, what: str) -> Option:
    return Option(name, None, f"The most {what}.", choices=(None,), type=int, minimum=0)


def _method(
    name: str, description: str, algorithm: str, *options: Option, lag0_form: str | None = None
) -> Method:
    tests = f"The test: {', '.join(_TESTS)}, or an instance of tigramite's."
    return Method(
        name,
        description,
        partial(_run, algorithm),
        options=(Option("cond_ind_test", "parcorr", tests), *options),
        lag0=True,
        p_values=True,
        lag0_form=lag0_form,
        takes_gaps=True,
        check=_check,
        mask_type=_mask_type,
    )


_SHARED = (
    Option("fdr_method", "none", "How p-values are adjusted.", choices=("none", "fdr_bh", None)),
    _limit("max_conds_dim", "conditions in one test"),
    Option("max_combinations", 1, "Condition sets tried per size.", type=int, minimum=1),
    _limit("max_conds_py", "parents of the effect to condition on"),
    _limit("max_conds_px", "parents of the cause to condition on"),
)

PCMCI = _method(
    "pcmci",
    "tigramite's PCMCI. Its links at lag 0 have no direction; tau_min=1 leaves them out.",
    "run_pcmci",
    Option("pc_alpha", 0.2, "The level for choosing conditions; a list or None optimises it."),
    Option("alpha_level", 0.05, "The level of the final tests.", type=float, minimum=0),
    *_SHARED,
    lag0_form="pcmci_plus",
)

PCMCI_PLUS = _method(
    "pcmci_plus",
    "tigramite's PCMCI+, which also orients links at lag 0.",
    "run_pcmciplus",
    Option("pc_alpha", 0.01, "The level of all tests; a list or None optimises it."),
    Option(
        "contemp_collider_rule",
        "majority",
        "How colliders at lag 0 are judged.",
        choices=("majority", "conservative", "none", None),
    ),
    Option("conflict_resolution", True, "Mark conflicting directions as x-x.", type=bool),
    Option("reset_lagged_links", False, "Test all lagged links again in step 2.", type=bool),
    *_SHARED,
    _limit("max_conds_px_lagged", "parents of a lagged cause to condition on"),
)

LPCMCI = _method(
    "lpcmci",
    "tigramite's LPCMCI, which allows for hidden drivers: <-> marks one, and o-> a possible one.",
    "run_lpcmci",
    Option("pc_alpha", 0.05, "The level of all tests.", type=float, minimum=0, maximum=1),
    Option(
        "n_preliminary_iterations",
        1,
        "Rounds that find parents to condition on before the final one.",
        type=int,
        minimum=0,
    ),
    _limit("max_p_global", "conditions in one test, beside known parents"),
    _limit("max_p_non_ancestral", "such conditions in the second phase"),
    _limit("max_q_global", "condition sets tried per link and size"),
    _limit("max_pds_set", "candidates to draw the second phase's conditions from"),
)
