"""A `Result` as tigramite's dictionary of results, and back."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from gc_plugins._support.marks import Marks, check_graph
from gc_plugins.errors import InputError, warn
from gc_plugins.result import Result

# What a result makes of the marks of a partial ancestral graph at lag 0.
_NEAREST = {"o->": "-->", "<-o": "<--", "<->": "x-x", "x->": "-->", "<-x": "<--"}


def to_results(result: Result) -> dict[str, Any]:
    """Return what tigramite's ``run_pcmci`` and ``run_pcmciplus`` would, as fresh copies.

    Parameters
    ----------
    result : Result
        From `gc_plugins.discover`.

    Returns
    -------
    dict
        ``graph``, ``p_matrix``, ``val_matrix`` and ``conf_matrix``, and where the method
        gave them ``sepsets``, ``ambiguous_triples`` and ``optimal_alpha``.
    """
    check_result(result)
    results: dict[str, Any] = {
        "graph": result.graph.copy(),
        "p_matrix": result.p_matrix.copy(),
        "val_matrix": result.val_matrix.copy(),
        "conf_matrix": None,
    }
    extras = result.diagnostics.get("tigramite", {})
    index = {name: i for i, name in enumerate(result.var_names)}
    if "confidence" in extras:
        results["conf_matrix"] = np.zeros((*result.graph.shape, 2))
        for cause, effect, lag, *bounds in extras["confidence"]:
            results["conf_matrix"][index[cause], index[effect], lag] = bounds
    if "sepsets" in extras:
        results["sepsets"] = empty_sepsets(result)
        for cause, effect, lag, nodes in extras["sepsets"]:
            results["sepsets"][(index[cause], -lag), index[effect]] = [
                (index[name], -depth) for name, depth in nodes
            ]
    if "ambiguous_triples" in result.diagnostics:
        results["ambiguous_triples"] = [
            ((index[first], -lag), index[middle], index[last])
            for first, lag, middle, last in result.diagnostics["ambiguous_triples"]
        ]
    if "optimal_alpha" in extras:
        results["optimal_alpha"] = extras["optimal_alpha"]
    return results


def from_results(results: Any, *, var_names: Sequence[str] | None = None) -> Result:
    """Turn tigramite's output into a `Result`, to plot, save or compare it.

    Parameters
    ----------
    results : dict or ndarray
        What a ``run_*`` method returned, or only its graph of shape (N, N, tau_max + 1).
    var_names : sequence of str, optional
        By default ``X1`` to ``XN``.

    Returns
    -------
    Result
    """
    given = results if isinstance(results, Mapping) else {"graph": results}
    if "graph" not in given:
        raise InputError(
            f"The results have no 'graph', only {list(given)}: give a graph with them."
        )
    graph = nearest_marks(_as_marks(given["graph"]))
    p_matrix = given.get("p_matrix")
    if isinstance(var_names, Mapping):
        var_names = [var_names[i] for i in range(len(var_names))]
    return Result(
        graph,
        _symmetric(given.get("val_matrix"), graph),
        _symmetric(p_matrix, graph, blank=1.0),
        var_names=var_names,
        # Nothing but 0 for a link and 1 for none is what a method without p-values writes.
        has_p_values=p_matrix is not None and not np.array_equal(p_matrix, graph == ""),
    )


def nearest_marks(graph: Marks) -> Marks:
    """Replace the marks that a `Result` cannot hold by the nearest that it can, with a warning."""
    nearest = graph.copy()
    for mark, replacement in _NEAREST.items():
        nearest[graph[:, :, 0] == mark, 0] = replacement
    nearest[:, :, 1:][np.isin(graph[:, :, 1:], [*_NEAREST, "<--", "o-o", "x-x"])] = "-->"
    if changed := sorted(set(graph[nearest != graph].tolist())):
        warn(
            f"A result cannot hold the graph's marks {', '.join(changed)}. Lagged links now point "
            "forward in time; at lag 0, one arrowhead became --> and two became x-x."
        )
    return check_graph(nearest)


def extras_by_name(results: Mapping[str, Any], names: Sequence[str]) -> dict[str, Any]:
    """Return the diagnostics from which `to_results` restores tigramite's other keys."""
    extras: dict[str, Any] = {}
    diagnostics: dict[str, Any] = {"tigramite": extras}
    if (bounds := results.get("conf_matrix")) is not None:
        extras["confidence"] = [
            (names[i], names[j], lag, *bounds[i, j, lag].tolist())
            for i, j, lag in np.argwhere(bounds.any(axis=3)).tolist()
        ]
    if "sepsets" in results:
        extras["sepsets"] = [
            (names[i], names[j], -int(lag), [(names[k], -int(depth)) for k, depth in nodes])
            for ((i, lag), j), nodes in results["sepsets"].items()
            if nodes
        ]
        diagnostics["ambiguous_triples"] = [
            (names[i], -int(lag), names[k], names[j])
            for (i, lag), k, j in results["ambiguous_triples"]
        ]
    if "optimal_alpha" in results:
        extras["optimal_alpha"] = float(results["optimal_alpha"])
    return diagnostics if extras else {}


def empty_sepsets(result: Result) -> dict[tuple[tuple[int, int], int], list[Any]]:
    """Return tigramite's dictionary of separating sets, with none recorded."""
    cells, tau_min = np.ndindex(result.graph.shape), result.options["tau_min"]
    return {((i, -lag), j): [] for i, j, lag in cells if lag >= tau_min}


def check_result(result: object) -> None:
    """Raise `InputError` unless `result` is a `Result`."""
    if not isinstance(result, Result):
        raise InputError(
            f"Expected a gc_plugins.Result, not a {type(result).__name__}. Get one from discover, "
            "from a PCMCIAdapter's .result, or with from_results or from_general_graph."
        )


def _as_marks(given: Any) -> Marks:
    graph = np.asarray(given)
    if graph.ndim != 3 or graph.shape[0] != graph.shape[1] or not graph.size:
        raise InputError(f"The graph has shape {graph.shape}: it must be (N, N, tau_max + 1).")
    if graph.dtype.kind not in "biuf":
        text = graph.astype(str)
        return text.astype(np.promote_types(text.dtype, "<U3"))
    marks = np.where(graph != 0, "-->", "")
    now = graph[:, :, 0] != 0
    marks[now.T, 0] = "<--"
    marks[now & now.T, 0] = "o-o"
    return marks


def _symmetric(given: Any, graph: Marks, blank: float = 0.0) -> Any:
    """Mirror lag 0 from each arrow's own cell, or else from the upper triangle."""
    if given is None or np.shape(given) != graph.shape:
        return given
    values = np.nan_to_num(np.array(given, dtype=float), nan=blank)
    now = graph[:, :, 0]
    leads = (now == "-->") | (np.triu(np.ones(now.shape, dtype=bool)) & (now != "<--"))
    values[:, :, 0] = np.where(leads, values[:, :, 0], values[:, :, 0].T)
    return values
