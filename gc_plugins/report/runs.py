"""Runs of consecutive lags of one pair, which tables and pictures show as one link."""

from collections.abc import Iterable
from typing import NamedTuple

from gc_plugins.links import Link


class Run(NamedTuple):
    """Links of one pair, mark, kind and sign, at consecutive lags, the shortest lag first."""

    links: tuple[Link, ...]

    @property
    def largest(self) -> Link:
        """The link that speaks for the run."""
        return max(self.links, key=lambda link: abs(link.size))

    @property
    def first(self) -> int:
        """The shortest lag."""
        return self.links[0].lag

    @property
    def last(self) -> int:
        """The longest lag."""
        return self.links[-1].lag

    @property
    def is_pooled(self) -> bool:
        """Whether all its lags carry one size, as they do if they were fitted as one term."""
        return len({link.size for link in self.links}) == 1


def runs_of(links: Iterable[Link], *, pooled_only: bool = False) -> list[Run]:
    """Join links into runs: those between series first, each with the largest first.

    With `pooled_only`, only lags of one size are joined, so that no number is lost.
    """
    groups: list[list[Link]] = []
    for link in sorted(links, key=lambda link: link.cell):
        if groups and _continues(groups[-1][-1], link, pooled_only):
            groups[-1].append(link)
        else:
            groups.append([link])
    return sorted((Run(tuple(group)) for group in groups), key=lambda run: rank(run.largest))


def rank(link: Link) -> tuple[bool, float]:
    """Return the key that sorts self-lags last, and otherwise the largest link first."""
    return link.cause == link.effect, -abs(link.size)


def spans(lags: Iterable[int]) -> list[tuple[int, int]]:
    """Return the first and last lag of each stretch of consecutive `lags`."""
    ordered = sorted(set(lags))
    firsts = [lag for lag in ordered if lag - 1 not in ordered]
    lasts = [lag for lag in ordered if lag + 1 not in ordered]
    return list(zip(firsts, lasts, strict=True))


def _continues(link: Link, following: Link, pooled_only: bool) -> bool:
    """Tell whether one line can stand for both links.

    Lag 0 is evidence of another sort, and a change of sign, as in an oscillator, is a finding.
    """
    if pooled_only and link.size != following.size:
        return False
    alike = _character(link) == _character(following)
    return alike and link.lag > 0 and following.lag == link.lag + 1


def _character(link: Link) -> tuple[object, ...]:
    return link.cell[:2], link.mark, link.kind, link.size < 0, link.reason
