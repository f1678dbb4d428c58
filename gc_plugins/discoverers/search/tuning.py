"""The constants and mechanisms that define the answer of gp_search and gp_search_plus.

Constants that only bound time or memory stand at the top of the modules that use them. Equation
numbers throughout this package are those of docs/methods/gp_search.md.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    """What the option ``tuning`` can change."""

    form_penalty: float = 2.0
    own_past_penalty: float = 1.5
    time_penalty: float = 4.0
    known_time: float = 2.0
    noise_penalty: float = 4.0
    spread_penalty: float = 2.0
    noise_floor: float = 1e-7
    uneven_allowance: float = 2.0
    serial_allowance: float = 1.2
    persistence: float = 4.0
    panel_inflation: float = 2.0
    weak_per_false: float = 6.0
    minor_share: float = 0.33
    null_inflation: float = 8.0
    curves: bool = True
    ripples: bool = True
    hinges: bool = True
    products: bool = True
    triples: bool = True
    joint: bool = True
    student: bool = True
    warp: bool = True
    sandwich: bool = True
    together: bool = True
    weak_links: bool = True
    minor_links: bool = True
    hubs: bool = True
    time_terms: bool = True
    logs: bool = True
    changes: bool = True
    baselines: bool = True
    local_scale: bool = True
    spread: bool = True
    factors: bool = True
    reversal: bool = True


DEFAULT = Tuning()
UNADJUSTED = dict.fromkeys(
    ("time_terms", "changes", "baselines", "local_scale", "spread", "factors", "reversal"), False
)

ABLATIONS: dict[str, dict[str, object]] = {
    **{f"no {name}": {name: False} for name, value in vars(DEFAULT).items() if value is True},
    **{
        f"{name} {word}": {name: value * factor}
        for name, value in vars(DEFAULT).items()
        if isinstance(value, float)
        for word, factor in (("halved", 0.5), ("doubled", 2))
    },
}
