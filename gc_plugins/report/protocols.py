"""What pictures and pages need to know of a comparison, which is made in a later layer."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Protocol

from gc_plugins.result import Result

if TYPE_CHECKING:
    import pandas as pd


class ComparisonView(Protocol):
    """Several methods' results on the same data; see `gc_plugins.evaluation.Comparison`."""

    @property
    def var_names(self) -> tuple[str, ...]: ...

    @property
    def tau_max(self) -> int: ...

    @property
    def truth(self) -> Any: ...

    @property
    def results(self) -> Mapping[str, Result]: ...

    @property
    def errors(self) -> Mapping[str, str]: ...

    @property
    def table(self) -> "pd.DataFrame": ...

    @property
    def agreement(self) -> "pd.DataFrame": ...
