"""What all GP methods share: options, the memory estimate, strengths and shapes."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeVar

import numpy as np

from gc_plugins._support.arrays import Bools, Floats, Ints
from gc_plugins.errors import InputError
from gc_plugins.findings import Shape
from gc_plugins.numerics.gp import EXACT_LIMIT, peak_bytes
from gc_plugins.numerics.sampling import quantiles
from gc_plugins.plugin import Option

ENGINE = Option(
    "engine",
    "auto",
    f"How the GP is solved. 'auto' builds no n×n matrix above {EXACT_LIMIT} rows.",
    choices=("auto", "exact", "low_rank"),
)

VARIANT = Option(
    "variant",
    "default",
    "'paper' runs the algorithm as Murphy and Benavoli (2026) published it.",
    choices=("default", "paper"),
)

TUNING = Option(
    "tuning",
    None,
    "Replacements for the method's constants, by name; for ablation studies.",
    type=Mapping,
)

_Tuning = TypeVar("_Tuning")

_GRID_SIZE = 41
_TAIL = 0.01


def retuned(default: _Tuning, changes: Mapping[str, Any] | None) -> _Tuning:
    """Apply the option ``tuning`` to a dataclass of switches and positive numbers."""
    values = dict(vars(default))
    for name, value in (changes or {}).items():
        if name not in values:
            raise InputError(f"tuning has no entry {name!r}. It has {', '.join(values)}.")
        kind = type(values[name])
        values[name] = Option(name, values[name], "", type=kind, minimum=0, exclusive=True).check(
            value
        )
    return type(default)(**values)


def ablations(default: object, numbers: Iterable[str]) -> dict[str, dict[str, object]]:
    """Label values of ``tuning``: each switch off, and each of `numbers` halved and doubled."""
    values = vars(default)
    return {
        **{f"no {name}": {name: False} for name, value in values.items() if value is True},
        **{
            f"{name} {word}": {name: values[name] * factor}
            for name in numbers
            for word, factor in (("halved", 0.5), ("doubled", 2))
        },
    }


def gp_memory(n_rows: int, n_candidates: int, options: Mapping[str, Any]) -> float:
    """Estimate the peak bytes for one target, as `Method.memory` asks."""
    return peak_bytes(n_rows, n_candidates, options["engine"])


def link_strength(gain: Floats, penalty: Floats | float) -> Floats:
    """Grade links by how far their gain in log likelihood exceeds their penalty.

    The scale is logarithmic at both ends, so that very strong and very poor links still rank.

    Parameters
    ----------
    gain : ndarray of shape (k,)
        The log likelihood with each link, less that without it. It may be negative or infinite.
    penalty : float or ndarray of shape (k,)
        The positive gain that a link needs.

    Returns
    -------
    ndarray of shape (k,)
        Increasing in `gain`, within [0, 1], and 0.5 where the gain equals the penalty.

    Examples
    --------
    >>> link_strength(np.array([0.0, 3.0, 30.0]), 3.0).round(2).tolist()
    [0.27, 0.5, 0.87]
    """
    excess = np.arcsinh(np.asarray(gain, dtype=float) / penalty - 1)
    return np.asarray(0.5 + 0.5 * np.sign(excess) * (1 - 1 / (1 + np.abs(excess))))


def link_shapes(
    predict: Callable[[Floats], tuple[Floats, Floats]], X: Floats, link: Ints, chosen: Bools
) -> dict[int, Shape]:
    """Trace the fitted effect over the bulk of each chosen cause, the others at their medians.

    Parameters
    ----------
    predict : callable
        Maps rows like those of `X` to the fitted mean and its standard deviation.
    X : ndarray of shape (n, d)
    link : ndarray of shape (d,)
        The number of each column's link.
    chosen : ndarray of bool, shape (k,)
        The links to trace. One with several columns has no single axis, and is left out.

    Returns
    -------
    dict of int to Shape
        By link number, as `Selection` takes it.
    """
    single = chosen & (np.bincount(link, minlength=len(chosen)) == 1)
    columns = np.flatnonzero(single[link])
    if not len(columns):
        return {}
    least, low, median, high, most = quantiles(X, (0, _TAIL, 0.5, 1 - _TAIL, 1))
    # A series that hardly ever moves acts only when it does.
    ends = np.where(low == high, [least, most], [low, high])[:, columns]
    grids = np.linspace(ends[0], ends[1], _GRID_SIZE, axis=1)
    points = np.tile(median, (*grids.shape, 1))
    points[np.arange(len(columns)), :, columns] = grids
    mean, sd = (part.reshape(grids.shape) for part in predict(points.reshape(grids.size, -1)))
    return {int(link[c]): Shape(grids[i], mean[i], sd[i]) for i, c in enumerate(columns)}
