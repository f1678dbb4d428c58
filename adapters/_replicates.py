"""What tigramite's bootstrap and sliding windows need of their single runs.

Our methods count a time step once however often the bootstrap draws it, since repeats would let a
flexible model reproduce the noise. A replicate is so a subsample, with less evidence for each link
and less spread than a bootstrap sample. Both are put right here. Evidence, whether a log likelihood
ratio or the logarithm of a p-value, grows about in proportion to the rows.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from gc_plugins._support.arrays import Floats
from gc_plugins.discoverers.sic.tuning import DEFAULT as SIC_TUNING
from gc_plugins.errors import warn
from gc_plugins.plugin import Method
from gc_plugins.result import Result

from ._keywords import SELECTING

# The key under which a replicate hands its warnings back, from whichever process it ran in.
DOUBTS = "warnings"
# The share of the time steps that a bootstrap sample holds at least once.
_SHARE = 1 - 1 / math.e


def lowered_bar(method: Method, keywords: Mapping[str, Any]) -> dict[str, Any]:
    """Return keywords that ask of a subsample only its share of the evidence that a link needs."""
    given = {option.name: option.default for option in method.options} | dict(keywords)
    lowered = dict(keywords)
    if method.name in SELECTING:
        lowered["penalty"] = given["penalty"] * _SHARE
    elif method.name in ("gp_sic", "gp_sic_plus") and given["variant"] != "paper":
        tuning = {"penalty": SIC_TUNING.penalty, **(given["tuning"] or {})}
        lowered["tuning"] = tuning | {"penalty": tuning["penalty"] * _SHARE}
    elif method.p_values and isinstance(given.get("alpha"), Real):
        lowered["alpha"] = min(given["alpha"] ** _SHARE, np.nextafter(1, 0))
    return lowered


def as_if_whole(result: Result) -> Result:
    """Scale a subsample's p-values to the whole length, so that they can meet the user's level."""
    return replace(result, p_matrix=result.p_matrix ** (1 / _SHARE))


def widen(values: Floats) -> Floats:
    """Spread the values of subsamples, shape (replicates, ...), as those of a bootstrap are.

    A statistic of a share f of the rows varies about that of all rows by (1 − f) / f of its own
    variance, as in the delete-d jackknife. Strengths stay in [0, 1], and sizes in [-1, 1].
    """
    mean = values.mean(axis=0)
    widened = mean + (values - mean) * math.sqrt(_SHARE / (1 - _SHARE))
    most = 1.0 if np.abs(values).max() <= 1 else np.inf
    return np.asarray(widened.clip(0.0 if values.min() >= 0 else -most, most))


def raise_doubts(output: dict[str, Any], key: str) -> dict[str, Any]:
    """Raise once what every replicate warned of, and sum up the rest in one warning."""
    runs: list[list[str]] = list(output[key].pop(DOUBTS, {0: []}).values())
    shared = [doubt for doubt in runs[0] if all(doubt in run for run in runs)]
    for doubt in shared:
        warn(doubt)
    if others := [rest for run in runs if (rest := [d for d in run if d not in shared])]:
        warn(
            f"{len(others)} of {len(runs)} runs drew warnings of their own, such as: {others[0][0]}"
        )
    return output
