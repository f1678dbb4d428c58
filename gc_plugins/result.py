"""The outcome of a discovery run."""

import platform
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from functools import cache, cached_property, partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from gc_plugins._support.arrays import Bools, Floats
from gc_plugins._support.frozen import FrozenDict, freeze, read_only, same
from gc_plugins._support.marks import Marks, check_graph, check_values
from gc_plugins.data.design import Design
from gc_plugins.data.knowledge import Knowledge
from gc_plugins.errors import InputError
from gc_plugins.findings import Findings, Shape, to_arrays

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from gc_plugins._support.files import PathLike

Cell = tuple[int, int, int]

_PACKAGES = ("gc-plugins", "numpy", "scipy", "scikit-learn", "tigramite", "causal-learn")


class Link(NamedTuple):
    """One row of a result's link table, and the ``[cause, effect, lag]`` cell that it is from."""

    cause: str
    effect: str
    lag: int
    mark: str
    strength: float
    p: float
    stability: float | None
    cell: Cell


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
        ``'-->'`` or ``''``. Lag 0 is stored twice: ``'-->'`` with ``'<--'``, and ``'o-o'``
        (direction undecided) or ``'x-x'`` (conflicting directions) with itself.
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
    shapes : mapping of (cause, effect, lag) to Shape, optional
        Fitted shapes, in the units of the data.
    options, diagnostics : mapping, optional
        The settings, and what the run noted. Lists are kept as tuples, and a foreign object as
        a description of it.
    warnings : sequence of str, optional
        The doubts that were raised.
    versions : mapping of str to str, optional
        The versions of Python and the packages; by default those that are running.
    """

    graph: _Graph = _Graph()
    val_matrix: Floats
    p_matrix: Floats
    var_names: tuple[str, ...]
    method: str
    has_p_values: bool
    pair_p_values: Floats | None
    stability: Floats | None
    shapes: Mapping[Cell, Shape]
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
        shapes: Mapping[Cell, Shape] | None = None,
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
            pair_p_values = check_values("pair_p_values", pair_p_values, shape[:2], unit=True)
        if stability is not None:
            stability = check_values("stability", stability, shape, unit=True)
        vars(self).update(
            graph=read_only(marks),
            val_matrix=read_only(check_values("val_matrix", val, shape, unit=False, mirrored=True)),
            p_matrix=read_only(check_values("p_matrix", p, shape, unit=True, mirrored=True)),
            var_names=_check_names(var_names, len(marks)),
            method=str(method),
            has_p_values=tested,
            pair_p_values=freeze(pair_p_values),
            stability=freeze(stability),
            shapes=FrozenDict(_check_shape(*item, shape) for item in (shapes or {}).items()),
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

        ``o-o`` and ``x-x`` count both ways, and self-lags are on the diagonal.
        """
        return np.asarray(((self.graph != "") & (self.graph != "<--")).any(axis=2))

    @property
    def links(self) -> "pd.DataFrame":
        """A fresh table of cause, effect, lag, mark, strength, p and any stability.

        A lag-0 link has one row. p is that of `p_matrix`: see `has_p_values`.
        """
        import pandas as pd

        types = {"cause": str, "effect": str, "lag": int, "mark": str, "strength": float}
        types |= {"p": float} if self.stability is None else {"p": float, "stability": float}
        return pd.DataFrame(list_links(self), columns=Link._fields)[list(types)].astype(types)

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

    def __repr__(self) -> str:
        from gc_plugins.report.text import describe

        return describe(self)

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


def list_links(result: Result) -> list[Link]:
    """List a result's links by cause, effect and lag, each lag-0 link once, without pandas."""
    graph, names, stability = result.graph, result.var_names, result.stability
    upper = np.triu(np.ones(graph.shape[:2], dtype=bool))[:, :, None]
    shown = (graph == "-->") | (np.isin(graph, ("o-o", "x-x")) & upper)
    return [
        Link(
            cause=names[i],
            effect=names[j],
            lag=lag,
            mark=str(graph[i, j, lag]),
            strength=float(result.val_matrix[i, j, lag]),
            p=float(result.p_matrix[i, j, lag]),
            stability=None if stability is None else float(stability[i, j, lag]),
            cell=(i, j, lag),
        )
        for i, j, lag in np.argwhere(shown).tolist()
    ]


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
    if design is None:
        everything = np.ones(np.shape(findings.links), dtype=bool)
        knowledge = Knowledge(everything, ~everything)
    else:
        knowledge = Knowledge(design.allowed, design.required)
    graph, val_matrix, p_matrix = to_arrays(findings, knowledge)
    shapes = dict(_check_shape(*item, graph.shape) for item in findings.shapes.items())
    pairs = findings.pair_p_values
    return Result(
        graph,
        val_matrix,
        p_matrix,
        var_names=var_names,
        method=method,
        pair_p_values=None if pairs is None else np.nan_to_num(pairs, nan=1.0),
        stability=stability,
        shapes={
            cell: shape if design is None else _in_data_units(shape, cell, design)
            for cell, shape in sorted(shapes.items())
            if graph[cell] not in ("", "<--")
        },
        options=options,
        diagnostics={**findings.diagnostics, **(diagnostics or {})},
        warnings=warnings,
    )


def _in_data_units(shape: Shape, cell: Cell, design: Design) -> Shape:
    cause, effect = (design.series.components[node][0][0] for node in cell[:2])
    center, scale = design.center, design.scale
    return Shape(
        x=center[cause] + scale[cause] * shape.x,
        mean=center[effect] + scale[effect] * shape.mean,
        sd=scale[effect] * shape.sd,
    )


def _check_names(given: Iterable[str] | None, count: int) -> tuple[str, ...]:
    if given is None:
        return tuple(f"X{i + 1}" for i in range(count))
    names = tuple(map(str, given))
    if len(names) != count:
        raise InputError(f"var_names has {len(names)} names for {count} series: give one each.")
    if len(set(names)) < count:
        twice = next(name for name in names if names.count(name) > 1)
        raise InputError(f"var_names holds {twice!r} twice: give each series its own name.")
    return names


def _check_shape(cell: Cell, shape: Shape, bounds: tuple[int, ...]) -> tuple[Cell, Shape]:
    if len(cell) != 3 or not all(i in range(n) for i, n in zip(cell, bounds, strict=True)):
        raise InputError(f"shapes has the key {cell!r}: it must be a [cause, effect, lag] cell.")
    x, mean, sd = (read_only(np.asarray(part, dtype=np.float64)) for part in shape)
    if x.ndim != 1 or not x.size or not x.shape == mean.shape == sd.shape:
        raise InputError(f"shapes[{cell!r}] must hold x, mean and sd, all of one length.")
    return (int(cell[0]), int(cell[1]), int(cell[2])), Shape(x, mean, sd)


@cache
def _running_versions() -> dict[str, str]:
    from importlib.metadata import PackageNotFoundError, version

    versions = {"python": platform.python_version()}
    for package in _PACKAGES:
        try:
            versions[package] = version(package)
        except PackageNotFoundError:
            continue
    return versions
