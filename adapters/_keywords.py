"""What becomes of the keywords of tigramite's ``run_pcmci`` and ``run_pcmciplus``."""

import inspect
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np

from gc_plugins._support.arrays import Bools
from gc_plugins._support.marks import marks_of
from gc_plugins._support.names import listing
from gc_plugins.data.knowledge import resolve_knowledge
from gc_plugins.data.statements import read_targets
from gc_plugins.errors import InputError, collect_warnings, warn
from gc_plugins.numerics.multiplicity import benjamini_hochberg
from gc_plugins.plugin import KEYWORDS, Method
from gc_plugins.result import Result

_FOR_ALL_METHODS = ("tau_min", "tau_max", "link_assumptions")
# These select their links by a score, and give p-values for those alone.
SELECTING = ("gp_search", "gp_search_plus")
# tigramite's defaults for the final threshold of run_pcmci and of run_pcmciplus.
_USUAL_LEVELS = {"alpha_level": 0.05, "pc_alpha": 0.01}
# The options that hold a method's significance level, in order of preference.
LEVELS = ("alpha", "alpha_level", "pc_alpha")
_PRIOR = ("forbid", "require", "link_assumptions", "background_knowledge")


@dataclass
class Call:
    """One run in `discover`'s terms, and the threshold to apply to its p-values afterwards.

    With `tests_all`, every link that the method gives no p-value for is tested first.
    """

    keywords: dict[str, Any]
    level: float | None = None
    fdr_method: str = "none"
    tests_all: bool = False


def translate(
    method: Method,
    settings: Mapping[str, Any],
    passed: Mapping[str, Any],
    level_name: str,
    *,
    link_rule: str,
    harmless: Collection[str],
) -> Call:
    """Join the adapter's settings with the keywords that were passed to a ``run_*`` method.

    `level_name` is the keyword that holds that method's final threshold. If only `harmless`
    keywords are ignored, nothing is said.
    """
    passed = dict(passed)
    if passed.pop("selected_links", None) is not None:
        raise InputError("tigramite has withdrawn selected_links: use link_assumptions.")
    own = {option.name for option in method.options}
    # The settings were checked against the adapter's method, and this may be its lag-0 form.
    spare = [name for name in settings if name not in own and name not in KEYWORDS]
    call = Call({"tau_max": 1} | {k: v for k, v in settings.items() if k not in spare})
    selects = method.name in SELECTING or not method.p_values
    call.tests_all = selects and link_rule == "tigramite"
    if call.tests_all and not isinstance(passed.get(level_name), Real):
        passed[level_name] = passed.get("alpha_level", _USUAL_LEVELS[level_name])
    if selects and not call.tests_all:
        _warn_of_loose_level(method, level_name, passed.get(level_name))
    # tigramite's own methods need no help.
    if call.tests_all or (method.p_values and not own & {"fdr_method", "pc_alpha"}):
        _take_threshold(call, passed, level_name, own)
    ignored = [name for name in passed if name not in own and name not in _FOR_ALL_METHODS]
    if spare or not set(ignored) <= set(harmless):
        warn_of_ignored(list(dict.fromkeys(spare + ignored)), method)
    call.keywords |= {name: value for name, value in passed.items() if name not in ignored}
    return call


def harmless_keywords(passed: Mapping[str, Any], original: Any, *, swapped: bool) -> set[str]:
    """Name the keywords of tigramite's method `original` that may be ignored in silence.

    ``pc_alpha=None`` asks a method to choose for itself, which ours do. A script whose import was
    `swapped` also keeps its level for choosing conditions, and what merely repeats a default.
    """
    if not swapped:
        return set() if isinstance(passed.get("pc_alpha"), Real) else {"pc_alpha"}
    defaults = inspect.signature(original).parameters
    return {"pc_alpha", *(k for k, v in passed.items() if repr(v) == repr(defaults[k].default))}


def takes_a_test(method: Method) -> bool:
    """Tell whether `method` is one of tigramite's own, which run with a test."""
    return has_option(method, "cond_ind_test")


def has_option(method: Method, name: str) -> bool:
    """Tell whether `method` has an option of this name."""
    return any(option.name == name for option in method.options)


def tested_cells(result: Result, call: Call) -> Bools:
    """Mark the links that a run left to the data, shape (N, N, tau_max + 1)."""
    lags = result.options["tau_max"]
    lags = lags if isinstance(lags, tuple) else range(result.tau_max + 1)
    with collect_warnings():  # the run has raised these already
        knowledge = resolve_knowledge(
            result.var_names,
            [lag for lag in sorted({0, *lags}) if lag >= result.options["tau_min"]],
            **{name: call.keywords.get(name) for name in _PRIOR},
        )
    if call.tests_all:  # a method without p-values may give no strength to what it rejects
        named = read_targets(call.keywords.get("targets"), result.var_names)
        explained = np.isin(np.arange(len(result.var_names)), named)
    else:
        explained = np.asarray(result.val_matrix[:, :, 1:].any(axis=(0, 2)))
    return np.asarray(knowledge.allowed & explained[:, None])


def apply_threshold(result: Result, call: Call) -> Result:
    """Decide the lagged links as tigramite does: adjust the tested cells, then keep p <= level.

    A method that selects its links can only lose some, at lag 0 too, unless all were tested.
    """
    if call.level is None:
        return result
    tested = tested_cells(result, call)
    lagged = tested & (np.arange(result.tau_max + 1) > 0)
    graph = result.graph.copy()
    p_matrix = result.p_matrix.copy()
    if call.fdr_method == "fdr_bh" and lagged.any():
        p_matrix[lagged] = benjamini_hochberg(p_matrix[lagged])
    passes = p_matrix <= call.level
    if call.tests_all:
        graph = np.where(graph == "", marks_of(tested & passes), graph)
    if call.tests_all or result.method in SELECTING:
        graph[~passes] = ""
    else:
        graph[lagged] = np.where(passes[lagged], "-->", "")
    minor = None if result.minor_graph is None else np.where(graph == "", result.minor_graph, "")
    changed = (graph == "") != (result.graph == "")
    by_link: dict[str, Any] = {
        name: {cell: value for cell, value in getattr(result, name).items() if not changed[cell]}
        for name in ("shapes", "shape_points", "kinds", "margins", "reasons", "minor_p_values")
    }
    rule = {"alpha_level": call.level, "fdr_method": call.fdr_method}
    rule |= {"link_rule": "tigramite"} if call.tests_all else {}
    return replace(
        result,
        graph=graph,
        p_matrix=p_matrix,
        minor_graph=minor,
        **by_link,
        options={**result.options, **rule},
    )


def warn_of_ignored(names: list[str], method: Method) -> None:
    """Raise one warning for all keywords that were passed but mean nothing to `method`."""
    if names:
        own = listing((option.name for option in method.options), quote=False) or "none"
        warn(
            f"Ignored, as without meaning for {method.name}: {', '.join(names)}. Remove "
            f"{'it' if len(names) == 1 else 'them'}; the method's own options are {own}."
        )


def _warn_of_loose_level(method: Method, name: str, level: object) -> None:
    if isinstance(level, Real) and _USUAL_LEVELS["alpha_level"] < float(level) <= 1:
        warn(
            f"{name}={level} adds no links: {method.name} chooses them by a score. To keep every "
            f"link with p <= {name}, as tigramite does, give the constructor link_rule='tigramite'."
        )


def _take_threshold(call: Call, passed: dict[str, Any], level_name: str, own: set[str]) -> None:
    """Move the level and `fdr_method` from `passed` to `call`, for a method that tests."""
    # None or a list asks PCMCI+ to choose the level, which no other method can.
    has_level = isinstance(passed.get(level_name), Real) or "alpha_level" in passed
    if not has_level and "fdr_method" not in passed:
        return
    level = passed.pop(level_name) if has_level else call.keywords.get("alpha", 0.05)
    if not isinstance(level, Real) or not 0 <= float(level) <= 1:
        raise InputError(f"{level_name}={level!r} is not valid: give a number from 0 to 1.")
    if "correction" in own and ("fdr_method" in passed or "correction" not in call.keywords):
        call.keywords["correction"] = "none"
    call.level = float(level)
    call.fdr_method = passed.pop("fdr_method", None) or "none"
    if call.fdr_method not in ("none", "fdr_bh"):
        raise InputError(f"fdr_method={call.fdr_method!r} is not valid: give 'none' or 'fdr_bh'.")
    if "alpha" in own:
        call.keywords["alpha"] = float(np.clip(call.level, np.nextafter(0, 1), np.nextafter(1, 0)))
