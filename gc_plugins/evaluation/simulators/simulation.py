"""What a simulated system is, and what it returns."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from gc_plugins._support.arrays import Bools, Floats
from gc_plugins._support.marks import Marks
from gc_plugins.data.series import Series
from gc_plugins.errors import InputError
from gc_plugins.evaluation.graphs import summary_of


@dataclass(frozen=True, eq=False, repr=False)
class Simulation:
    """One run of a system, with its true graph. `discover` and `compare` take it as data.

    Attributes
    ----------
    data : ndarray of shape (T, N)
        The series, one row per step. NaN is a gap.
    graph : ndarray of shape (N, N, tau_max + 1)
        The true links as tigramite's marks, ``[cause, effect, lag]``, with self-lags.
    var_names : tuple of str
        The names of the series; ``x1``, ``x2``, ... by default.
    lengths : tuple of int
        The rows of each recording, which lie one below the other in `data`; one by default.
    categorical : tuple of int
        The columns that hold codes of categories.
    """

    data: Floats
    graph: Marks
    var_names: tuple[str, ...] = ()
    lengths: tuple[int, ...] = ()
    categorical: tuple[int, ...] = ()

    def __post_init__(self) -> None:
        data = np.array(self.data, dtype=float)
        graph = np.array(self.graph, dtype="<U3")
        if data.ndim != 2 or graph.ndim != 3 or graph.shape[:2] != (data.shape[1],) * 2:
            raise InputError(
                "A simulation needs (T, N) data and an (N, N, tau_max + 1) graph; "
                f"got {data.shape} and {graph.shape}."
            )
        names = tuple(self.var_names) or tuple(f"x{i + 1}" for i in range(len(graph)))
        if len(names) != len(graph):
            raise InputError(f"{len(names)} names were given for {len(graph)} series.")
        lengths = tuple(whole_number("Each of lengths", n, 1) for n in self.lengths) or (len(data),)
        if sum(lengths) != len(data):
            raise InputError(f"lengths add up to {sum(lengths)}, but there are {len(data)} rows.")
        for column in self.categorical:
            one_of("Each of categorical", column, tuple(range(len(graph))))
        checked = {"data": data, "graph": graph, "var_names": names, "lengths": lengths}
        for field, value in (checked | {"categorical": tuple(map(int, self.categorical))}).items():
            object.__setattr__(self, field, value)

    @property
    def series(self) -> Series:
        """The data with its names, recordings and categories, as `discover` reads it."""
        # A simulation pickled by 0.1 has no lengths.
        lengths = self.lengths or (len(self.data),)
        return Series(self.data, self.var_names, lengths, categorical=self.categorical)

    @property
    def tau_max(self) -> int:
        """The system's lag order."""
        return int(self.graph.shape[2]) - 1

    @property
    def summary(self) -> Bools:
        """The (N, N) booleans ``[cause, effect]``; self-lags are on the diagonal."""
        return summary_of(self.graph)

    def __repr__(self) -> str:
        steps, n_series = self.data.shape
        links = int((self.graph == "-->").sum())
        return (
            f"Simulation({steps} steps, {n_series} series, {links} links, tau_max={self.tau_max})"
        )


@dataclass(frozen=True)
class System:
    """A family of simulations, as the ``gc_plugins_systems`` hook returns it.

    Attributes
    ----------
    name : str
        What ``simulate`` and ``benchmark`` call it.
    description : str
        One line for listings.
    generate : callable
        ``generate(steps, rng, *, option=default, ...)`` returns a :class:`Simulation`,
        taking all its randomness from the ``numpy.random.Generator`` ``rng``.
    """

    name: str
    description: str
    generate: Callable[..., Simulation]

    @property
    def options(self) -> dict[str, Any]:
        """The system's options and their defaults."""
        parameters = list(inspect.signature(self.generate).parameters.values())[2:]
        return {p.name: p.default for p in parameters if p.default is not p.empty}


def whole_number(name: str, value: object, minimum: int) -> int:
    """Return ``value`` if it is an integer of at least ``minimum``."""
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or value < minimum:
        raise InputError(f"{name} must be a whole number of at least {minimum}; got {value!r}.")
    return int(value)


def one_of(name: str, value: object, choices: tuple[object, ...]) -> None:
    """Refuse a ``value`` that is not among ``choices``."""
    if value not in choices:
        raise InputError(f"{name} must be one of {', '.join(map(repr, choices))}; got {value!r}.")
