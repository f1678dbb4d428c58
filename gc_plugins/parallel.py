"""Running a method's independent pieces of work."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeVar

T = TypeVar("T")
R = TypeVar("R")


@dataclass(frozen=True)
class Context:
    """How a run is carried out."""

    n_jobs: int | None = None
    random_state: int = 0
    progress: bool | None = None

    def map(self, function: Callable[[T], R], items: Sequence[T], *, label: str = "") -> list[R]:
        """Return ``function(item)`` for each item, in order."""
        return [function(item) for item in items]
