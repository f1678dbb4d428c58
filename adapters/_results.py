"""A `Result` as tigramite's dictionary of results, and back."""

from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np

from gc_plugins._support.arrays import Floats
from gc_plugins._support.marks import (
    FORWARD,
    MIRROR,
    Marks,
    as_floats,
    link_cells,
    marks_of,
    may_cause,
)
from gc_plugins.errors import InputError, warn
from gc_plugins.numerics.intervals import fisher_interval
from gc_plugins.result import Result

ByParent = dict[int, dict[tuple[int, int], float]]

# The plain marks that are nearest to those of a partial ancestral graph (PAG), at lag 0.
NEAREST = {"o->": "-->", "x->": "-->", "--x": "-->", "<->": "x-x", "o-x": "x-x"}
NEAREST |= {MIRROR[mark]: MIRROR[plain] for mark, plain in NEAREST.items()}


class _OwnResults(dict[str, Any]):
    """Results that came out of a `Result`, and so go back into one with their marks unchanged."""


def to_results(result: Result, *, signed: bool = False) -> dict[str, Any]:
    """Return what tigramite's ``run_pcmci`` and ``run_pcmciplus`` would, as fresh copies.

    Parameters
    ----------
    result : Result
        From `gc_plugins.discover`.
    signed : bool, default False
        Whether ``val_matrix`` is the result's `effect_matrix`, if it has one.

    Returns
    -------
    dict
        ``graph``, ``p_matrix``, ``val_matrix`` and ``conf_matrix``, and where the method
        gave them ``sepsets``, ``ambiguous_triples`` and ``optimal_alpha``.

    Examples
    --------
    >>> result = Result([[["", "-->"]]], effect_matrix=[[[0, -0.4]]])
    >>> to_results(result, signed=True)["val_matrix"]
    array([[[ 0. , -0.4]]])
    """
    check_result(result)
    sizes = result.effect_matrix if signed else None
    results: dict[str, Any] = {
        "graph": result.graph.copy(),
        "p_matrix": result.p_matrix.copy(),
        "val_matrix": (result.val_matrix if sizes is None else sizes).copy(),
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
    return _OwnResults(results) if is_pag(result) else results


def from_results(
    results: Any, *, var_names: Sequence[str] | None = None, keep_marks: bool = False
) -> Result:
    """Turn tigramite's output into a `Result`, to plot, save or compare it.

    Parameters
    ----------
    results : dict or ndarray
        What a ``run_*`` method returned, or only its graph of shape (N, N, tau_max + 1).
    var_names : sequence of str, optional
        By default ``X1`` to ``XN``.
    keep_marks : bool, default False
        Whether LPCMCI's marks, such as ``o->`` and ``<->``, are kept. Otherwise they become the
        nearest of PCMCI's, with a warning. Those that came from `to_results` are always kept.

    Returns
    -------
    Result

    Examples
    --------
    >>> graph = np.array([[["", ""], ["", "o->"]], [["", ""], ["", ""]]])
    >>> from_results({"graph": graph}, keep_marks=True).links.mark.tolist()
    ['o->']
    """
    given = results if isinstance(results, Mapping) else {"graph": results}
    if "graph" not in given:
        raise InputError(
            f"The results have no 'graph', only {list(given)}: give a graph with them."
        )
    graph = _as_marks(given["graph"])
    if not keep_marks and not isinstance(results, _OwnResults):
        graph = _nearest_marks(graph)
    val_matrix, p_matrix = finite_values(given, graph)
    if isinstance(var_names, Mapping):
        var_names = [var_names[i] for i in range(len(var_names))]
    return Result(
        graph,
        _symmetric(val_matrix, graph),
        _symmetric(p_matrix, graph),
        var_names=var_names,
        # Nothing but 0 for a link and 1 for none is what a method without p-values writes.
        has_p_values=p_matrix is not None and not np.array_equal(p_matrix, graph == ""),
    )


def is_pag(result: Result) -> bool:
    """Tell whether a result's marks allow for hidden drivers, as LPCMCI's do."""
    marks = ((result.graph[cell], cell[2]) for cell in link_cells(result.graph))
    return result.method == "lpcmci" or any(
        m in NEAREST or (lag and m != "-->") for m, lag in marks
    )


def finite_values(results: Mapping[str, Any], graph: Marks) -> tuple[Any, Any]:
    """Return ``val_matrix`` and ``p_matrix``, if given, with PCMCI's values in untested cells.

    LPCMCI writes infinities there, and 0 for a series' own present. A test that has no degrees of
    freedom left answers NaN, and ParCorrMult's p can exceed 1.
    """
    val = results.get("val_matrix")
    p = results.get("p_matrix")
    if val is not None:
        val = as_floats("val_matrix", val, graph.shape)
        val = np.where(np.isfinite(val), val, graph != "")
    if p is not None:
        p = as_floats("p_matrix", p, graph.shape)
        p = np.where(np.isfinite(p), np.minimum(p, 1.0), (graph == "") | np.isnan(p))
        np.fill_diagonal(p[:, :, 0], 1.0)
    return val, p


def _nearest_marks(graph: Marks) -> Marks:
    nearest = graph.copy()
    for mark, replacement in NEAREST.items():
        nearest[graph[:, :, 0] == mark, 0] = replacement
    nearest[:, :, 1:][np.isin(graph[:, :, 1:], [*FORWARD, *NEAREST, "<--"])] = "-->"
    if changed := sorted(set(graph[nearest != graph].tolist())):
        warn(
            f"The marks {', '.join(changed)} were made plain: lagged links now point forward in "
            "time, and at lag 0 one arrowhead became --> and two became x-x. keep_marks=True "
            "keeps LPCMCI's marks."
        )
    return nearest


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


def size_intervals(result: Result, level: float) -> Floats:
    """Return an interval for each effect size, as for a partial correlation; (N, N, lags, 2).

    As in tigramite, a cell that was not tested holds zeros.
    """
    sizes = result.effect_matrix
    assert sizes is not None
    used = result.diagnostics["rows_used"]
    rows = np.array([used.get(name, 0) for name in result.var_names])
    degrees = rows - may_cause(result.graph).sum(axis=(0, 2)) - 2  # (N,), by effect
    degrees = np.broadcast_to(degrees[:, None], sizes.shape).copy()
    degrees[:, :, 0] = np.minimum(degrees[:, :, 0], degrees[:, :, 0].T)
    return np.asarray(fisher_interval(sizes, degrees, level) * (sizes != 0)[..., None])


def by_parent(matrix: Floats) -> ByParent:
    """Key the lagged cells of a matrix as tigramite keys parents: by effect, then (cause, -lag)."""
    n, _, depth = matrix.shape
    parents = [(cause, -lag) for cause in range(n) for lag in range(1, depth)]
    return {j: dict(zip(parents, matrix[:, j, 1:].ravel().tolist(), strict=True)) for j in range(n)}


def empty_sepsets(result: Result) -> dict[tuple[tuple[int, int], int], list[Any]]:
    """Return tigramite's dictionary of separating sets, with none recorded."""
    series = range(len(result.var_names))
    lags = range(result.options["tau_min"], result.tau_max + 1)
    return {((i, -lag), j): [] for i, j, lag in product(series, series, lags)}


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
    return marks_of(graph != 0)


def _symmetric(values: Any, graph: Marks) -> Any:
    """Mirror lag 0 from each arrow's own cell, or else from the upper triangle."""
    if values is not None:
        now = graph[:, :, 0]
        leads = (now == "-->") | (np.triu(np.ones(now.shape, dtype=bool)) & (now != "<--"))
        values[:, :, 0] = np.where(leads, values[:, :, 0], values[:, :, 0].T)
    return values
