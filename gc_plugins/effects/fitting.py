"""`fit`: from data and a result to a fitted system."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from gc_plugins._support.arrays import Bools
from gc_plugins._support.names import listing, quoted
from gc_plugins.data.statements import read_statements, read_targets
from gc_plugins.effects.equation import Equation
from gc_plugins.effects.estimation import Estimator, order_of
from gc_plugins.effects.paths import Dynamics
from gc_plugins.effects.record import Record, read_record
from gc_plugins.effects.structure import Structure
from gc_plugins.effects.system import FittedSystem
from gc_plugins.errors import InputError, warn
from gc_plugins.parallel import one_thread
from gc_plugins.plugin import Option
from gc_plugins.result import Result


def fit(
    data: Any, result: Result, *, adjust: bool = True, random_state: int = 0, **reading: Any
) -> FittedSystem:
    """Fit each series on the causes that a graph gives it.

    Parameters
    ----------
    data : object
        Anything that `discover` takes, with the result's series. It is read and treated as that
        run did, and never changed.
    result : Result
        The graph, from any method.
    adjust : bool, default True
        Whether to allow for seasons, trends, shifts, baselines and growth.
    random_state : int, default 0
        The seed of the simulations behind responses and forecasts.
    **reading
        Keywords of `discover` that read the data, such as ``var_names``, in place of the run's.

    Returns
    -------
    FittedSystem

    Raises
    ------
    InputError
        If the data cannot be used, or is not that of the result's series.

    Examples
    --------
    >>> from gc_plugins import discover
    >>> rain, noise = np.random.default_rng(0).standard_normal((2, 2000))
    >>> data = {"rain": rain, "flow": 3 * np.roll(rain, 1) + noise}
    >>> system = fit(data, discover(data, tau_max=1))
    >>> system.slopes().round(1).values.tolist()
    [['rain', 'flow', 1, 3.0, 2.9, 3.1]]
    """
    if not isinstance(result, Result):
        raise InputError(
            f"fit takes the data and then a Result, and got {type(result).__name__}. Give what "
            "discover or load returns, or Result(graph, var_names=...) for a tigramite graph."
        )
    adjust = Option("adjust", True, "", type=bool).check(adjust)
    seed = Option("random_state", 0, "", type=int, minimum=0).check(random_state)
    with one_thread():
        record = read_record(data, result, reading)
        structure = Structure(np.array(result.graph), result.var_names)
        dynamics = _fit_equations(record, structure, result, adjust)
    return FittedSystem(result, record, structure, dynamics, seed)


def _fit_equations(record: Record, structure: Structure, result: Result, adjust: bool) -> Dynamics:
    """Fit each series on its causes.

    A series that the graph gives a memory may have a longer one, as it may in the search, or its
    causes would make up for it. So may one that the run did not explain.
    """
    series = record.treated
    names = series.names
    estimator = Estimator(series, structure.links, order_of([result], series), adjust)
    links = estimator.usable(structure.links)
    explained = np.isin(np.arange(len(names)), read_targets(result.options.get("targets"), names))
    remembers = np.diagonal(links).any(axis=0) | ~explained
    optional = estimator.own_past & remembers[:, None, None]
    for cause, effect, lag in read_statements(result.options.get("forbid"), names, "forbid"):
        optional[cause, effect, slice(None) if lag is None else slice(lag, lag + 1)] = False

    if idle := [names[i] for i in np.flatnonzero(~estimator.live)]:
        warn(f"Constant or nearly all gaps, and so left without links: {listing(idle)}.")
    if others := [names[i] for i in np.flatnonzero(~explained)]:
        warn(
            f"The run did not look for the causes of {listing(others)}, so these follow their own "
            "past alone, and no push reaches them. To follow all paths, leave out targets=."
        )
    equations = {
        effect: estimator.equations(effect, links[:, effect], optional[:, effect])
        for effect in structure.order
        if estimator.live[effect]
    }
    _warn_of_unfitted(equations, links, names)
    return Dynamics(series, estimator.units, estimator.design.rows, equations)


def _warn_of_unfitted(
    equations: Mapping[int, Sequence[Equation]], links: Bools, names: Sequence[str]
) -> None:
    """Name the links between series that their effect's equation could not use."""
    unfitted = links & ~np.eye(len(names), dtype=bool)[..., None]
    for effect, (equation, *_) in equations.items():
        used = equation.target.allowed
        unfitted[equation.candidates.variable[used], effect, equation.candidates.lag[used]] = False
    words = (
        f"{quoted(names[i])} → {quoted(names[j])} at lag {lag}"
        for i, j, lag in np.argwhere(unfitted)
    )
    if unfitted.any():
        warn(
            f"No slope can be fitted for {listing(words, quote=False)}: the cause is a copy or a "
            "sum of other causes, which take its effect, or is too seldom known. Leave such series "
            "out with columns=."
        )
