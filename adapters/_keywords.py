"""What becomes of the keywords of tigramite's ``run_pcmci`` and ``run_pcmciplus``."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np

from gc_plugins._support.names import listing
from gc_plugins.data.knowledge import resolve_knowledge
from gc_plugins.errors import InputError, collect_warnings, warn
from gc_plugins.numerics.multiplicity import benjamini_hochberg
from gc_plugins.plugin import KEYWORDS, Method
from gc_plugins.result import Result

_FOR_ALL_METHODS = ("tau_min", "tau_max", "link_assumptions")
# These select their links by a score, and give p-values for those alone.
_SELECTING = ("gp_search", "gp_search_plus")
_PRIOR = ("forbid", "require", "link_assumptions", "background_knowledge")


@dataclass
class Call:
    """One run in `discover`'s terms, and the threshold to apply to its p-values afterwards."""

    keywords: dict[str, Any]
    level: float | None = None
    fdr_method: str = "none"


def translate(
    method: Method, settings: Mapping[str, Any], passed: Mapping[str, Any], level_name: str
) -> Call:
    """Join the adapter's settings with the keywords that were passed to a ``run_*`` method.

    `level_name` is the keyword that holds that method's final threshold.
    """
    passed = dict(passed)
    if passed.pop("selected_links", None) is not None:
        raise InputError("tigramite has withdrawn selected_links: use link_assumptions.")
    own = {option.name for option in method.options}
    # The settings were checked against the adapter's method, and this may be its lag-0 form.
    spare = [name for name in settings if name not in own and name not in KEYWORDS]
    call = Call({"tau_max": 1} | {k: v for k, v in settings.items() if k not in spare})
    if method.p_values and not own & {"fdr_method", "pc_alpha"}:  # tigramite's own need no help
        _take_threshold(call, passed, level_name, own)
    ignored = [name for name in passed if name not in own and name not in _FOR_ALL_METHODS]
    warn_of_ignored(list(dict.fromkeys(spare + ignored)), method)
    call.keywords |= {name: value for name, value in passed.items() if name not in ignored}
    return call


def apply_threshold(result: Result, call: Call) -> Result:
    """Decide the lagged links as tigramite does: adjust the tested cells, then keep p <= level.

    A method that selects its links can only lose some, at lag 0 too.
    """
    if call.level is None:
        return result
    lags = result.options["tau_max"]
    lags = lags if isinstance(lags, tuple) else range(result.tau_max + 1)
    with collect_warnings():  # the run has raised these already
        tested = resolve_knowledge(
            result.var_names,
            [lag for lag in sorted({0, *lags}) if lag >= result.options["tau_min"]],
            **{name: call.keywords.get(name) for name in _PRIOR},
        ).allowed
    tested[:, :, 0] = False
    tested[:, ~result.val_matrix[:, :, 1:].any(axis=(0, 2))] = False  # series that were no targets
    graph, p_matrix = result.graph.copy(), result.p_matrix.copy()
    if call.fdr_method == "fdr_bh" and tested.any():
        p_matrix[tested] = benjamini_hochberg(p_matrix[tested])
    if result.method in _SELECTING:
        graph[p_matrix > call.level] = ""
    else:
        graph[tested] = np.where(p_matrix[tested] <= call.level, "-->", "")
    minor = None if result.minor_graph is None else np.where(graph == "", result.minor_graph, "")
    gone = (graph == "") & (result.graph != "")
    by_link: dict[str, Any] = {
        name: {cell: value for cell, value in getattr(result, name).items() if not gone[cell]}
        for name in ("shapes", "shape_points", "kinds")
    }
    return replace(
        result,
        graph=graph,
        p_matrix=p_matrix,
        minor_graph=minor,
        **by_link,
        options={**result.options, "alpha_level": call.level, "fdr_method": call.fdr_method},
    )


def warn_of_ignored(names: list[str], method: Method) -> None:
    """Raise one warning for all keywords that were passed but mean nothing to `method`."""
    if names:
        own = listing((option.name for option in method.options), quote=False) or "none"
        warn(
            f"Ignored, as without meaning for {method.name}: {', '.join(names)}. Remove "
            f"{'it' if len(names) == 1 else 'them'}; the method's own options are {own}."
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
    call.level, call.fdr_method = float(level), passed.pop("fdr_method", None) or "none"
    if call.fdr_method not in ("none", "fdr_bh"):
        raise InputError(f"fdr_method={call.fdr_method!r} is not valid: give 'none' or 'fdr_bh'.")
    if "alpha" in own:
        call.keywords["alpha"] = float(np.clip(call.level, np.nextafter(0, 1), np.nextafter(1, 0)))
