"""The keywords of `discover`, checked and grouped by the stage that uses them."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from gc_plugins.errors import InputError
from gc_plugins.parallel import Context
from gc_plugins.pipeline.lagplan import LagPlan
from gc_plugins.plugin import KEYWORDS, Method
from gc_plugins.registry import suggestion


@dataclass(frozen=True)
class Settings:
    """What one run was asked to do.

    Attributes
    ----------
    method : Method
    options : dict
        All of the method's own options.
    lags : LagPlan
    replicates : int
        The number of resamples for ``stability``.
    context : Context
    lag_choice, prior, reading, treatment : dict
        The keywords that were given for choosing the lag, as prior knowledge, for reading and
        for preprocessing.
    targets, mask_type : optional
        As they were given.
    """

    method: Method
    options: dict[str, Any]
    lags: LagPlan
    replicates: int
    context: Context
    lag_choice: dict[str, Any]
    prior: dict[str, Any]
    reading: dict[str, Any]
    treatment: dict[str, Any]
    targets: Any
    mask_type: str | None

    @property
    def mask_roles(self) -> Any:
        """The roles in which a mask applies. One of tigramite's tests may bring its own."""
        return self.mask_type or getattr(self.options.get("cond_ind_test"), "mask_type", None)

    def recorded(self, lags: LagPlan) -> dict[str, Any]:
        """Return the keywords that a result keeps, given the `lags` that were settled on."""
        return {
            "tau_max": lags.listed or lags.last,
            "tau_min": lags.first,
            **self.options,
            "random_state": self.context.random_state,
            **self.lag_choice,
            **self.prior,
            **self.reading,
            **self.treatment,
            **given(targets=self.targets, mask_type=self.mask_type),
            **given(stability=self.replicates or None),
        }


def given(**keywords: Any) -> dict[str, Any]:
    """Keep the keywords that are not at their defaults. Iterators become lists, to be reread."""
    unset = {"difference": False, "detrend": False}
    return {
        name: list(value) if isinstance(value, Iterator) else value
        for name, value in keywords.items()
        if value is not unset.get(name)
    }


def method_options(method: Method, options: Mapping[str, Any]) -> dict[str, Any]:
    """Resolve the method's options. An unknown one may as well be a misspelt keyword."""
    own = [option.name for option in method.options]
    for name in options:
        if name not in own:
            raise InputError(
                f"{method.name} has no option {name!r}.{suggestion(name, [*own, *KEYWORDS])} "
                + (f"Its options are {', '.join(own)}." if own else "It has no options of its own.")
                + f" All methods take {', '.join(KEYWORDS)}."
            )
    return method.resolve_options(options)
