"""The result of a discovery run."""

import platform
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, fields
from functools import cache, cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from gc_plugins._support.arrays import Bools, Floats
from gc_plugins._support.frozen import freeze, read_only, same
from gc_plugins._support.marks import Cell, Marks, by_cell, check_graph, check_values, may_cause
from gc_plugins._support.names import check_names
from gc_plugins.data.design import Design
from gc_plugins.errors import InputError
from gc_plugins.findings import Findings, Shape, check_same_step, check_shape, result_fields
from gc_plugins.links import Link as Link  # these two have been importable from here
from gc_plugins.links import link_frame, pair_frame
from gc_plugins.links import list_links as list_links

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from gc_plugins._support.files import PathLike

_PACKAGES = ("gc-plugins", "numpy", "scipy", "scikit-learn", "tigramite", "causal-learn")


class _Graph:
    """Hands out a result's graph: the read-only array, or a copy where tigramite would write.

    Its plots put a placeholder into a graph that has no link between two series.
    """

    def __get__(self, result: "Result | None", owner: type) -> Marks:
        if result is None:
            raise AttributeError("graph")  # tells dataclass that the field has no default
        graph: Marks = vars(result)["graph"]
        return graph if result._has_cross_links else graph.copy()

    def __set__(self, result: "Result", graph: ArrayLike) -> None:
        raise AttributeError("A result cannot be changed.")


@dataclass(frozen=True, init=False, eq=False, repr=False, kw_only=True)
class Result:
    """A causal graph, with the evidence for it and the settings that gave it. It cannot change.

    Arrays are tigramite's, indexed ``[cause, effect, lag]``, and read-only; a `graph` without a
    link between two series is a fresh copy, because tigramite's plots write to it. Every parameter
    is also an attribute. Two results are equal if all but their `versions` is.

    Parameters
    ----------
    graph : array of str, shape (N, N, tau_max + 1)
        tigramite's marks, such as ``'-->'``, ``'o-o'`` (direction undecided) and ``'<->'`` (a
        hidden driver), or ``''``. Lag 0 is stored twice, each mark with its mirror image.
    val_matrix : array of the same shape, optional
        Each link's strength, symmetric at lag 0. By default 1 for a link and 0 otherwise.
    p_matrix : array of the same shape, optional
        p-values, symmetric at lag 0. By default 0 for a link and 1 otherwise.
    var_names : sequence of str, optional
        Distinct names; by default ``X1`` to ``XN``.
    method : str, default "external"
        What found the graph.
    has_p_values : bool, optional
        Whether `p_matrix` holds real p-values; by default, whether it was given.
    pair_p_values : array of shape (N, N), optional
        Unadjusted p-values of a test of the whole series.
    stability : array of shape (N, N, tau_max + 1), optional
        The share of resamples in which each link was found.
    effect_matrix : array of shape (N, N, tau_max + 1), optional
        Signed sizes in [-1, 1], symmetric at lag 0: the root of the share of the effect's
        otherwise unexplained variance that the link explains, negative for a falling link.
    kinds : mapping of (cause, effect, lag) to str, optional
        How each link acts: "rising", "falling", "curved", "joint", "changing", "spread" or
        "categorical".
    minor_graph : array of str, of the shape of `graph`, optional
        The marks of links that show in the data but were set aside.
    minor_p_values : mapping of (cause, effect, lag) to float, optional
        Their p-values, which `p_matrix` does not hold.
    reasons : mapping of (cause, effect, lag) to str, optional
        Why each of them was set aside.
    margins : mapping of (cause, effect, 0) to float, optional
        For links at lag 0, the log odds of that direction against the reverse.
    same_step_pairs : mapping of (a, b) to (size, p), optional
        The rows of `same_step`, by index, with a < b.
    shapes : mapping of (cause, effect, lag) to Shape, optional
        Fitted shapes, in the units of the data.
    shape_points : mapping of (cause, effect, lag) to array of shape (n, 2), optional
        A sample of the data behind each shape: values of the cause, and partial residuals.
    source : str, optional
        The name of the file that the data came from.
    interval : (float, str), optional
        The time that one step takes, such as ``(30, "minute")``.
    options, diagnostics : mapping, optional
        The settings, and what the run noted. Lists are kept as tuples, and a foreign object as
        a description of it.
    warnings : sequence of str, optional
        The doubts that were raised.
    versions : mapping of str to str, optional
        The versions of Python and the packages; by default those that are running.

    Examples
    --------
    >>> graph = [[["", ""], ["", "-->"]], [["", ""], ["", ""]]]
    >>> Result(graph, var_names=["rain", "river"]).links[["cause", "effect", "lag"]]
      cause effect  lag
    0  rain  river    1
    """

    graph: _Graph = _Graph()
    val_matrix: Floats
    p_matrix: Floats
    var_names: tuple[str, ...]
    method: str
    has_p_values: bool
    pair_p_values: Floats | None
    stability: Floats | None
    effect_matrix: Floats | None
    kinds: Mapping[Cell, str]
    minor_graph: Marks | None
    minor_p_values: Mapping[Cell, float]
    reasons: Mapping[Cell, str]
    margins: Mapping[Cell, float]
    same_step_pairs: Mapping[tuple[int, int], tuple[float, float]]
    shapes: Mapping[Cell, Shape]
    shape_points: Mapping[Cell, Floats]
    source: str | None
    interval: tuple[float, str] | None
    options: Mapping[str, Any]
    diagnostics: Mapping[str, Any]
    warnings: tuple[str, ...]
    versions: Mapping[str, str]

    def __init__(
        self,
        graph: ArrayLike,
        val_matrix: ArrayLike | None = None,
        p_matrix: ArrayLike | None = None,
        *,
        var_names: Iterable[str] | None = None,
        method: str = "external",
        has_p_values: bool | None = None,
        pair_p_values: ArrayLike | None = None,
        stability: ArrayLike | None = None,
        effect_matrix: ArrayLike | None = None,
        kinds: Mapping[Cell, str] | None = None,
        minor_graph: ArrayLike | None = None,
        minor_p_values: Mapping[Cell, float] | None = None,
        reasons: Mapping[Cell, str] | None = None,
        margins: Mapping[Cell, float] | None = None,
        same_step_pairs: Mapping[tuple[int, int], tuple[float, float]] | None = None,
        shapes: Mapping[Cell, Shape] | None = None,
        shape_points: Mapping[Cell, ArrayLike] | None = None,
        source: str | None = None,
        interval: tuple[float, str] | None = None,
        options: Mapping[str, Any] | None = None,
        diagnostics: Mapping[str, Any] | None = None,
        warnings: Iterable[str] = (),
        versions: Mapping[str, str] | None = None,
    ) -> None:
        marks = check_graph(graph)
        shape = marks.shape
        tested = p_matrix is not None and (has_p_values is None or bool(has_p_values))
        val = marks != "" if val_matrix is None else val_matrix
        p = p_matrix if tested and p_matrix is not None else marks == ""
        if pair_p_values is not None:
            pair_p_values = check_values("pair_p_values", pair_p_values, shape[:2], (0, 1))
        if stability is not None:
            stability = check_values("stability", stability, shape, (0, 1))
        if effect_matrix is not None:
            effect_matrix = check_values(
                "effect_matrix", effect_matrix, shape, (-1, 1), mirrored=True
            )
        if minor_graph is not None:
            minor_graph = check_graph(minor_graph, "minor_graph")
            if minor_graph.shape != shape or (marks[minor_graph != ""] != "").any():
                raise InputError("minor_graph must have the shape of graph, and none of its links.")
        vars(self).update(
            graph=read_only(marks),
            val_matrix=read_only(check_values("val_matrix", val, shape, mirrored=True)),
            p_matrix=read_only(check_values("p_matrix", p, shape, (0, 1), mirrored=True)),
            var_names=check_names(var_names, len(marks)),
            method=str(method),
            has_p_values=tested,
            pair_p_values=freeze(pair_p_values),
            stability=freeze(stability),
            effect_matrix=freeze(effect_matrix),
            kinds=by_cell("kinds", kinds, str, shape),
            minor_graph=freeze(minor_graph),
            minor_p_values=by_cell("minor_p_values", minor_p_values, float, shape),
            reasons=by_cell("reasons", reasons, str, shape),
            margins=by_cell("margins", margins, _check_margin, (*shape[:2], 1)),
            same_step_pairs=check_same_step(same_step_pairs or {}, len(marks)),
            shapes=by_cell("shapes", shapes, check_shape, shape),
            shape_points=by_cell("shape_points", shape_points, _check_points, shape),
            source=None if source is None else str(source),
            interval=None if interval is None else _check_interval(*interval),
            options=freeze(dict(options or {})),
            diagnostics=freeze(dict(diagnostics or {})),
            warnings=tuple(map(str, warnings)),
            versions=freeze(dict(_running_versions() if versions is None else versions)),
        )

    @cached_property
    def _has_cross_links(self) -> bool:
        linked = (vars(self)["graph"] != "").any(axis=2)
        return bool(linked.sum() > linked.trace())

    @property
    def tau_max(self) -> int:
        """The deepest lag."""
        return int(self.val_matrix.shape[2]) - 1

    @property
    def summary(self) -> Bools:
        """Whether series i drives series j at any lag, shape (N, N).

        ``o-o`` and ``x-x`` count both ways and ``<->`` neither. Self-lags are on the diagonal.
        """
        return np.asarray(may_cause(self.graph).any(axis=2))

    @property
    def links(self) -> "pd.DataFrame":
        """A fresh table with a row per link; a lag-0 link has one row.

        Its columns are cause, effect, lag, mark, strength and p, and then those of stability,
        effect_size, kind and margin that the result has. p is NaN for a link that was not tested,
        and margin for a lagged link.
        """
        return link_frame(self)

    @property
    def minor_links(self) -> "pd.DataFrame":
        """The links that were set aside, in the form of `links`, and then each one's reason."""
        return link_frame(self, minor=True)

    @property
    def same_step(self) -> "pd.DataFrame":
        """The pairs that still move together within one step, the largest first.

        This is Granger's instantaneous causality, from a method without lag 0. It has no
        direction, and is not in `graph`. The columns are a, b, size and p.
        """
        return pair_frame(self)

    def save(self, path: "PathLike") -> None:
        """Write the whole result as JSON, for `gc_plugins.load`.

        Parameters
        ----------
        path : str or Path
            The file. It is replaced only once the new one is complete.
        """
        from gc_plugins.storage import save

        save(self, path)

    def plot(
        self, path: "PathLike | None" = None, *, parts: str | Sequence[str] | None = None
    ) -> "Figure":
        """Draw the summary graph, the lag graph and the fitted shapes.

        Parameters
        ----------
        path : str or Path, optional
            Where to save the picture; its ending, such as .png, .pdf or .svg, sets the format.
        parts : str or sequence of str, optional
            Any of ``"summary"``, ``"lags"`` and ``"shapes"``. By default all that there are.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from gc_plugins.report.plots import plot_result

        return plot_result(self, path, parts=parts)

    def report(self, path: "PathLike") -> None:
        """Write one self-contained HTML page with the graph, links, warnings and settings.

        Parameters
        ----------
        path : str or Path
            The file. It is replaced only once the new one is complete.
        """
        from gc_plugins.report.page import write_result

        write_result(self, path)

    def to_networkx(self, kind: str = "summary") -> Any:
        """Return the graph as a ``networkx.DiGraph``, with the columns of `links` on its edges.

        Parameters
        ----------
        kind : {"summary", "unrolled"}, default "summary"
            A node per series, or the nodes ``NAME``, ``NAME_lag1`` and so on down to twice
            `tau_max`, with every link at every step. Only the latter shows what to adjust for.
        """
        from gc_plugins.report.networks import to_networkx

        return to_networkx(self, kind)

    def __repr__(self) -> str:
        from gc_plugins.report.text import describe

        return describe(self)

    def __str__(self) -> str:
        from gc_plugins.report.words import for_stdout

        return for_stdout(repr(self))

    def _repr_html_(self) -> str:
        from gc_plugins.report.notebook import notebook_view

        return notebook_view(self)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Result):
            return NotImplemented
        names = (field.name for field in fields(self) if field.name != "versions")
        return all(same(getattr(self, name), getattr(other, name)) for name in names)

    def __hash__(self) -> int:
        return hash((self.method, self.var_names, self.graph.tobytes()))

    def __reduce__(self) -> tuple[Any, ...]:
        # Through the constructor, because arrays come out of a pickle writable.
        return partial(Result, **{f.name: getattr(self, f.name) for f in fields(self)}), ()


def build_result(
    findings: Findings,
    *,
    var_names: Sequence[str],
    method: str,
    options: Mapping[str, Any] | None = None,
    diagnostics: Mapping[str, Any] | None = None,
    warnings: Iterable[str] = (),
    stability: Floats | None = None,
    design: Design | None = None,
) -> Result:
    """Turn a method's findings into a `Result`.

    Parameters
    ----------
    findings : Findings
        What the method returned. Its diagnostics are joined with `diagnostics`.
    var_names, method, options, diagnostics, warnings, stability
        As for `Result`.
    design : Design, optional
        What the method was given. With it, forbidden links are cleared, required ones are
        imposed, and shapes are put into the data's units.
    """
    return Result(
        **result_fields(findings, design),
        var_names=var_names,
        method=method,
        stability=stability,
        options=options,
        diagnostics={**findings.diagnostics, **(diagnostics or {})},
        warnings=warnings,
    )


def _check_points(points: ArrayLike) -> Floats:
    return read_only(check_values("shape_points", points, (np.size(points) // 2, 2)))


def _check_margin(margin: float) -> float:
    return float(check_values("margins", [margin], (1,))[0])


def _check_interval(length: float, unit: str) -> tuple[float, str]:
    if not 0 < length < np.inf:
        raise InputError(f"interval has the length {length!r}: it must be a positive number.")
    return float(length), str(unit)


@cache
def _running_versions() -> dict[str, str]:
    from importlib.metadata import PackageNotFoundError, version

    versions = {"python": platform.python_version()}
    for package in _PACKAGES:
        with suppress(PackageNotFoundError):
            versions[package] = version(package)
    return versions
