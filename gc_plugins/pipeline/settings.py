"""The keywords of `discover`, checked and grouped by the stage that uses them."""

from collections.abc import Iterator, Mapping
from enum import Enum
from typing import Any

from gc_plugins.errors import InputError
from gc_plugins.parallel import Context
from gc_plugins.pipeline.lagplan import LagPlan, plan_lags
from gc_plugins.pipeline.stability import count_replicates
from gc_plugins.plugin import KEYWORDS, NEWER_KEYWORDS, Method, Option
from gc_plugins.reading.ingest import READ_OPTIONS
from gc_plugins.registry import suggestion

LAG_CHOICE = ("lag_criterion", "lag_ceiling")
PRIOR = ("forbid", "require", "link_assumptions", "background_knowledge")
TREATMENT = ("difference", "detrend", "season")


class Default(Enum):
    """The value of a keyword that was not given, where None might mean something to a method."""

    OF_THE_METHOD = "the method's own"


_UNSET = {"difference": False, "detrend": False, "adjust": Default.OF_THE_METHOD}
_ADJUST = Option("adjust", None, "", type=bool)


class Settings:
    """What one run was asked to do, from `discover`'s keywords and the method's own options.

    Attributes
    ----------
    method : Method
    options : dict
        All of the method's own options.
    method_adjusts, pipeline_adjusts : bool
        Whether the method allows for seasons, trends, shifts and baselines itself, and whether
        they are to be taken out for it. At most one is true.
    lags : LagPlan
    replicates : int
        The number of resamples for ``stability``.
    context : Context
    """

    def __init__(self, method: Method, keywords: dict[str, Any], options: dict[str, Any]) -> None:
        keywords = rereadable(keywords)
        given = {k: v for k, v in keywords.items() if v is not _UNSET.get(k)}
        # A plugin's option keeps its meaning, even if `discover` has since gained such a keyword.
        taken = {option.name for option in method.options}.intersection(NEWER_KEYWORDS, given)
        older = {name: given.pop(name) for name in taken}
        self._given = given
        self.method = method
        self.options = _method_options(method, options | older)
        self.method_adjusts = method.adjusts is not None and bool(method.adjusts(self.options))
        self.pipeline_adjusts = bool(_ADJUST.check(given.get("adjust"))) and not self.method_adjusts
        self.lags = plan_lags(keywords["tau_max"], keywords["tau_min"], method)
        self.replicates = count_replicates(keywords["stability"])
        self.context = Context(keywords["n_jobs"], keywords["random_state"], keywords["progress"])

    def given(self, *names: str) -> dict[str, Any]:
        """Return those of these keywords that are not at their defaults."""
        return {name: self._given[name] for name in names if name in self._given}

    @property
    def mask_roles(self) -> Any:
        """The roles in which a mask applies: as given, or else as the method declares."""
        declared = self.method.mask_type
        return self._given.get("mask_type") or (declared and declared(self.options))

    def recorded(self, lags: LagPlan) -> dict[str, Any]:
        """Return the keywords that a result keeps, given the `lags` that were settled on."""
        reading = [name for name in READ_OPTIONS if name != "var_names"]
        return {
            "tau_max": lags.listed or lags.last,
            "tau_min": lags.first,
            **self.options,
            "random_state": self.context.random_state,
            **self.given(*LAG_CHOICE, *PRIOR, *reading, *TREATMENT, "targets", "mask_type"),
            **({"adjust": True} if self.pipeline_adjusts else {}),
            **({"stability": self.replicates} if self.replicates else {}),
        }


def rereadable(keywords: Mapping[str, Any]) -> dict[str, Any]:
    """Turn the iterators among `keywords` into lists."""
    return {k: list(v) if isinstance(v, Iterator) else v for k, v in keywords.items()}


def _method_options(method: Method, options: Mapping[str, Any]) -> dict[str, Any]:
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
