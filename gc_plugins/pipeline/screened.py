"""The way back from the series that a method was given to all of them."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gc_plugins._support.arrays import Bools, Floats, Ints
from gc_plugins.data.design import Design
from gc_plugins.data.series import Series
from gc_plugins.findings import Findings, Shape

SameStep = Mapping[tuple[int, int], tuple[float, float]]

_REVERSED = {"rising": "falling", "falling": "rising"}


@dataclass(frozen=True, eq=False)
class Screened:
    """The design that a method gets, and the way back to all series.

    Attributes
    ----------
    design : Design
        Without constant, empty or too gappy series, and with one of each set of copies.
    full : Design
        The design of all series, whose terms restored findings are in.
    source : ndarray of shape (N,)
        The series of `design` that stands for each series, or -1 for an isolated one.
    sign : ndarray of shape (N,)
        -1 for a copy that falls when its source rises, and otherwise 1.
    order : int
        The steps that each recording loses at its start.
    """

    design: Design
    full: Design
    source: Ints
    sign: Floats
    order: int

    def restore(self, findings: Findings) -> Findings:
        """Turn findings on `design` into findings on all series."""
        if self.design is self.full:
            return findings
        return replace(
            findings,
            **self._arrays(findings),
            shapes={
                cell: self._signed(shape, *cell[:2])
                for cell, shape in self._spread_links(findings.shapes)
            },
            kinds={
                (i, j, lag): _REVERSED.get(kind, kind) if self.sign[i] != self.sign[j] else kind
                for (i, j, lag), kind in self._spread_links(findings.kinds)
            },
            reasons=dict(self._spread_links(findings.reasons)),
            margins=dict(self._spread_links(findings.margins)),
            same_step=self._spread_pairs(findings.same_step),
            residuals=None,
            steady=None,
        )

    def _arrays(self, findings: Findings) -> dict[str, Any]:
        """Return the findings' arrays over all series, by their names."""
        allowed = self.full.allowed
        certain = self._certain_links()
        links = self._spread(findings.links, False, allowed) | certain
        # For each array: what an untested cell holds, and the cells that may hold anything else.
        layout: dict[str, tuple[Any, Any]] = {
            "strength": (0.0, allowed),
            "p_values": (1.0, allowed),
            "pair_p_values": (1.0, allowed.any(axis=2)),
            "conflicts": (False, links[..., 0] & links[..., 0].T),
            "effect_sizes": (0.0, allowed),
            "minor": (False, allowed & ~links),
            "marks": ("", links),
        }
        arrays: dict[str, Any] = {"links": links}
        for name, (blank, cells) in layout.items():
            if (given := getattr(findings, name)) is not None:
                arrays[name] = self._spread(given, blank, cells)
        arrays["strength"][certain] = 1.0
        if "p_values" in arrays:
            arrays["p_values"][certain] = 0.0
        if "effect_sizes" in arrays:
            copies = certain[..., 0] & (self.source[:, None] == self.source)
            arrays["effect_sizes"][copies, 0] = 1.0
            arrays["effect_sizes"] *= np.outer(self.sign, self.sign)[..., None]
        return arrays

    def _signed(self, shape: Shape, cause: int, effect: int) -> Shape:
        """Mirror a shape for copies that fall as their sources rise."""
        order = slice(None, None, int(self.sign[cause]))
        x = self.sign[cause] * shape.x[order]
        return Shape(x, self.sign[effect] * shape.mean[order], shape.sd[order])

    def copies(self) -> list[list[int]]:
        """For each series of `design`, list the series that it stands for."""
        members: list[list[int]] = [[] for _ in range(self.design.n_series)]
        for i in np.flatnonzero(self.source >= 0).tolist():
            members[self.source[i]].append(i)
        return members

    def kept(self, series: Series) -> Series:
        """Narrow another form of all the series to those of `design`."""
        if series is self.full.series:
            return self.design.series
        place = {name: i for i, name in enumerate(series.names)}
        return series.select([place[name] for name in self.design.names])

    def closing(self, links: Bools) -> "Screened":
        """Return the same, with the marked links of `design` no longer allowed."""
        if not (links & self.design.allowed).any():
            return self
        return replace(self, design=self.design.changed(allowed=self.design.allowed & ~links))

    def reporting(self, targets: Bools, findings: Findings) -> "Screened":
        """Return the way back for links into `targets` alone, and their unoriented pairs."""
        if targets.all():
            return self
        wanted = np.broadcast_to(targets[:, None], self.full.allowed.shape).copy()
        inward = self.restore(findings).links[..., 0] & targets
        wanted[..., 0] |= inward.T
        allowed = self.full.allowed & wanted
        required = self.full.required & wanted
        return replace(self, full=self.full.changed(allowed=allowed, required=required))

    def rows_used(self, residuals: Floats | None) -> dict[str, int]:
        """Count the rows behind each effect; for a vector, those of its gappiest component.

        They are those of its regression, or else those that have `residuals`.
        """
        rows: dict[int, int] = {}
        for r in self.design.regressions():
            count = len(r.rows) if residuals is None else np.isfinite(residuals[:, r.output]).sum()
            rows[r.effect] = min(int(count), rows.get(r.effect, int(count)))
        sources = zip(self.full.names, self.source.tolist(), strict=True)
        return {name: rows.get(source, 0) for name, source in sources}

    def _spread(self, cells: NDArray[Any], blank: Any, allowed: Bools) -> NDArray[Any]:
        """Give each pair of series the cells of its sources, where that is allowed."""
        n = self.design.n_series
        padded = np.full((n + 1, n + 1, *cells.shape[2:]), blank, dtype=cells.dtype)
        padded[:n, :n] = cells
        return np.where(allowed, padded[np.ix_(self.source, self.source)], blank)

    def _certain_links(self) -> Bools:
        """Mark what stands untested: copies at lag 0, and required links from constant lags."""
        live = (self.source >= 0)[:, None] & (self.source >= 0)
        tested = self._spread(self.design.allowed, False, self.full.allowed)
        certain = self.full.required & ~tested & live[..., None]
        copies = live & (self.source[:, None] == self.source)
        certain[..., 0] |= copies & self.full.allowed[..., 0]
        return np.asarray(certain)

    def _spread_links(
        self, by_link: Mapping[tuple[int, int, int], Any]
    ) -> Iterator[tuple[tuple[int, int, int], Any]]:
        """Yield each entry under every allowed link between copies of its cause and its effect."""
        copies = self.copies()
        for (cause, effect, lag), entry in by_link.items():
            for i, j in product(copies[cause], copies[effect]):
                if self.full.allowed[i, j, lag]:
                    yield (i, j, lag), entry

    def _spread_pairs(self, same_step: SameStep) -> SameStep:
        """Give each same-step pair to all copies of its two series."""
        copies = self.copies()
        return {
            (min(i, j), max(i, j)): (float(self.sign[i] * self.sign[j] * size), p)
            for (a, b), (size, p) in same_step.items()
            for i, j in product(copies[a], copies[b])
        }
