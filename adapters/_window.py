"""The names of a window graph's nodes: ``NAME`` at time t, and ``NAME_lag1`` and so on before."""

import re
from collections.abc import Sequence


def lag_suffix(names: Sequence[str]) -> str:
    """Return ``_lag``, with as many more underscores as keep lagged nodes apart from the series."""
    suffix = "_lag"
    while any(split_lag(name, names, suffix) for name in names):
        suffix = "_" + suffix
    return suffix


def window_names(names: Sequence[str], tau_max: int) -> list[str]:
    """Name the nodes of a window; series i at a lag is number ``lag * N + i``."""
    suffix = lag_suffix(names)
    return [*names, *(f"{name}{suffix}{lag}" for lag in range(1, tau_max + 1) for name in names)]


def split_lag(node: str, names: Sequence[str], suffix: str) -> tuple[int, int] | None:
    """Return the series and the lag that a lagged node's name gives, or None if it is not one."""
    match = re.fullmatch(f"(.*){suffix}([0-9]{{1,4}})", node, flags=re.DOTALL)
    return (names.index(match[1]), int(match[2])) if match and match[1] in names else None
