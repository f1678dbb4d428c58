"""What a plugin declares: a method, its options and its capabilities."""

import math
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any

from gc_plugins.errors import InputError

if TYPE_CHECKING:
    from gc_plugins.findings import Findings

# The keywords of `discover`, which all methods take.
KEYWORDS = (
    "tau_max",
    "tau_min",
    "lag_criterion",
    "lag_ceiling",
    "targets",
    "forbid",
    "require",
    "link_assumptions",
    "background_knowledge",
    "var_names",
    "columns",
    "time_column",
    "run_column",
    "name_column",
    "missing_flag",
    "mask_type",
    "encoding",
    "decimal",
    "sheet",
    "day_first",
    "difference",
    "detrend",
    "season",
    "adjust",
    "stability",
    "n_jobs",
    "random_state",
    "progress",
)
# These came after the first release, so a method may have an option of the same name.
NEWER_KEYWORDS = ("targets", "name_column", "adjust")


@dataclass(frozen=True)
class Option:
    """One keyword that a method takes.

    Parameters
    ----------
    name : str
        The keyword.
    default : object
        Its value when it is not given. The default is always valid.
    help : str
        One sentence for listings.
    choices : tuple, optional
        Values that are valid as they stand, such as ``"auto"``.
    type : type, optional
        ``int`` or ``float`` admits numbers between the bounds; any other class admits its
        instances. Without `choices` and `type`, any value is valid.
    minimum, maximum : float, optional
        Bounds on numbers.
    exclusive : bool, default False
        Whether the bounds themselves are refused.

    Examples
    --------
    >>> Option("alpha", 0.05, "The level.", type=float, minimum=0, maximum=1).describe_values()
    'a number (at least 0 and at most 1)'
    """

    name: str
    default: Any
    help: str
    _: KW_ONLY
    choices: tuple[Any, ...] = ()
    type: Any = None
    minimum: float = -math.inf
    maximum: float = math.inf
    exclusive: bool = False

    def check(self, value: Any) -> Any:
        """Return `value` as the method will get it, or raise `InputError`."""
        if self.type is None and not self.choices:
            return value
        if getattr(value, "shape", None) == ():  # a NumPy scalar, such as an item of an array
            value = value.item()
        if any(type(value) is type(v) and value == v for v in (self.default, *self.choices)):
            return value
        if self.type in (int, float):
            if self._admits_number(value):
                return self.type(value)
        elif self.type is not None and isinstance(value, self.type):
            return value
        raise InputError(f"{self.name}={value!r} is not valid: give {self.describe_values()}.")

    def describe_values(self) -> str:
        """Say in words which values are valid."""
        kinds = [repr(choice) for choice in self.choices]
        if self.type in (int, float):
            low, high = ("above", "below") if self.exclusive else ("at least", "at most")
            bounds = ((low, self.minimum), (high, self.maximum))
            limits = " and ".join(f"{word} {at:g}" for word, at in bounds if math.isfinite(at))
            noun = "a whole number" if self.type is int else "a number"
            kinds.append(f"{noun} ({limits})" if limits else noun)
        elif self.type is not None:
            kinds.append("True or False" if self.type is bool else f"a {self.type.__name__}")
        return " or ".join(kinds) or "any value"

    def _admits_number(self, value: Any) -> bool:
        if isinstance(value, bool) or not isinstance(value, Integral if self.type is int else Real):
            return False
        number = float(value)
        if self.exclusive:
            return self.minimum < number < self.maximum
        return math.isfinite(number) and self.minimum <= number <= self.maximum


@dataclass(frozen=True)
class Method:
    """A discovery method, as a plugin returns it from ``gc_plugins_methods``.

    Parameters
    ----------
    name : str
        What users pass as ``method=``.
    description : str
        One sentence for listings.
    run : callable
        ``run(design, context, **options)`` returns `Findings`. It gets a `Design`, a `Context`
        and every declared option.
    options : tuple of Option, optional
        The keywords that `run` takes.
    lag0 : bool, default False
        Whether it can find links within one time step.
    p_values : bool, default False
        Whether its findings hold real p-values.
    lag_resolution : bool, default True
        Whether it tells which lags carry a link.
    lag0_form : str, optional
        The name of the sister method that also finds links at lag 0.
    lag_criterion : {"aic", "loo", "cao"}, default "aic"
        How ``tau_max="auto"`` is chosen for it.
    min_rows : int, default 10
        The fewest usable time steps that it can work with.
    takes_gaps : bool, default False
        Whether it deals with gaps in causes itself. If not, candidates whose gaps would cost an
        effect most of its rows are closed, unless a first search shows them to matter.
    takes_categories : bool, default False
        Whether it treats the columns in ``design.series.categorical`` as categories.
    pools_lags : bool, default False
        Whether it can take a long run of a cause's lags at little cost. If not, ``tau_max="auto"``
        opens only a few lags of a response that is spread over many.
    sized : bool, default False
        Whether `discover` is to add effect sizes and kinds, where it gives none itself.
    check : callable, optional
        ``check(options)`` runs before any work, and raises `InputError` if the options cannot be
        served, for instance because a package is missing.
    memory : callable, optional
        ``memory(n_rows, n_candidates, options)`` estimates the peak bytes for one target, so that
        a job that cannot fit is refused at once.
    adjusts : callable, optional
        ``adjusts(options)`` tells whether it allows for seasons, trends, shifts and baselines
        itself. If so, it gets the series with those left in, and with filled stretches as gaps.
    mask_type : callable, optional
        ``mask_type(options)`` gives the roles in which a mask applies, or None. The keyword of
        that name overrides it.
    """

    name: str
    description: str
    run: Callable[..., "Findings"]
    _: KW_ONLY
    options: tuple[Option, ...] = ()
    lag0: bool = False
    p_values: bool = False
    lag_resolution: bool = True
    lag0_form: str | None = None
    lag_criterion: str = "aic"
    min_rows: int = 10
    takes_gaps: bool = False
    takes_categories: bool = False
    pools_lags: bool = False
    sized: bool = False
    check: Callable[[Mapping[str, Any]], None] | None = None
    memory: Callable[[int, int, Mapping[str, Any]], float] | None = None
    adjusts: Callable[[Mapping[str, Any]], bool] | None = None
    mask_type: Callable[[Mapping[str, Any]], str | None] | None = None

    def resolve_options(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """Check the given options and fill in the defaults."""
        valid = [option.name for option in self.options]
        for name in given:
            if name not in valid:
                listing = f"Its options are {', '.join(valid)}." if valid else "It takes none."
                raise InputError(f"{self.name} has no option {name!r}. {listing}")
        options = {o.name: o.check(given.get(o.name, o.default)) for o in self.options}
        if self.check is not None:
            self.check(options)
        return options
