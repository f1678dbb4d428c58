"""What a benchmark runs methods on: simulated systems, and cases kept in folders."""

import hashlib
import json
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal

from gc_plugins._support.files import as_path
from gc_plugins.data.series import Series
from gc_plugins.errors import InputError
from gc_plugins.evaluation.benchmarks.sources import source_digest
from gc_plugins.evaluation.simulators.catalogue import resolve_system, simulate
from gc_plugins.evaluation.simulators.simulation import whole_number
from gc_plugins.evaluation.specs import label_of, refuse_repeats
from gc_plugins.evaluation.truth import Truth, read_truth
from gc_plugins.reading.ingest import as_series

# Cases suggest lags as deep as 15; the cap keeps every method affordable on all of them.
CASE_TAU_MAX = 3

Lag = int | Literal["auto"]
Folders = str | os.PathLike[str] | list[str] | tuple[str, ...]


@dataclass(frozen=True)
class Simulated:
    """A system with its options and length, searched at its true lag order by default."""

    system: str
    steps: int = 250
    options: Mapping[str, Any] = field(default_factory=dict)
    tau_max: Lag | None = None
    needs_lag0_form: bool = False
    group: str = ""

    @property
    def label(self) -> str:
        return label_of(self.system, self.options)

    @property
    def family(self) -> str:
        return self.group or self.system

    def seeds(self, wanted: Sequence[int]) -> Sequence[int]:
        """Return those of the wanted seeds that exist."""
        return wanted

    def settings(self) -> dict[str, Any]:
        """Return everything but the seed that decides the data, the truth and the lag."""
        system, options = resolve_system(self.system, self.options)
        return {
            "system": self.system,
            "options": options,
            "steps": self.steps,
            "tau_max": self.tau_max,
            "source": source_digest(system.generate),
        }

    def load(self, seed: int) -> tuple[Series, Lag, Truth]:
        """Return the data, the largest lag to search and the true graph."""
        run = simulate(self.system, self.steps, seed, **self.options)
        return run.series, self.tau_max or max(run.tau_max, 1), Truth(run.graph)


@dataclass(frozen=True, eq=False)
class Case:
    """A data set with a known graph, from the folder of cases `collection`.

    With `by_run`, seed k stands for its k-th run.
    """

    name: str
    family: str
    series: Series
    truth: Truth
    tau_max: Lag
    needs_lag0_form: bool
    collection: str
    by_run: bool = False

    @property
    def label(self) -> str:
        return f"{self.name} by run" if self.by_run else self.name

    @property
    def steps(self) -> int:
        return self.series.lengths[0] if self.by_run else len(self.series.values)

    def seeds(self, wanted: Sequence[int]) -> Sequence[int]:
        return [s for s in wanted if s < len(self.series.lengths)] if self.by_run else [0]

    def settings(self) -> dict[str, Any]:
        content = hashlib.sha256(self.series.values.tobytes())
        content.update(json.dumps([self.truth.graph.tolist(), self.truth.has_lags]).encode())
        for numbers in (self.series.lengths, self.series.categorical):
            content.update(json.dumps([int(n) for n in numbers]).encode())
        return {
            "case": self.name,
            "content": content.hexdigest(),
            "tau_max": self.tau_max,
            "by_run": self.by_run,
        }

    def load(self, seed: int) -> tuple[Series, Lag, Truth]:
        series = self.series
        if self.by_run:
            rows = series.recording == seed
            values = series.values[rows]
            dates = None if series.dates is None else series.dates[rows]
            series = replace(series, values=values, lengths=(len(values),), dates=dates)
        return series, self.tau_max, self.truth


# One row of a benchmark's tables.
Problem = Simulated | Case


def read_cases(folders: Folders, tau_max: Lag | None = None) -> list[Case]:
    """Read cases, smallest first, from one folder or several: each a case, or a folder of them."""
    cases = []
    for root in map(as_path, folders if isinstance(folders, list | tuple) else [folders]):
        tables = [*root.glob("data.csv")] or sorted(root.glob("*/data.csv"))
        if not tables:
            raise InputError(
                f"There are no cases in {root}. A case is a folder with data.csv, truth.csv and, "
                "optionally, meta.json."
            )
        cases += [_read_case(path.parent, tau_max, root.resolve().name) for path in tables]
    refuse_repeats(case.name for case in cases)
    return sorted(cases, key=lambda case: case.series.values.size * len(case.series.names))


def _read_case(folder: Path, tau_max: Lag | None, collection: str) -> Case:
    name = folder.resolve().name
    try:
        meta = _read_meta(folder / "meta.json")
        series = as_series(folder / "data.csv")
        truth = read_truth(folder / "truth.csv", series.names)
        if tau_max != "auto":
            cap = tau_max or CASE_TAU_MAX
            tau_max = min(whole_number("tau_max in meta.json", meta.get("tau_max", cap), 1), cap)
    except InputError as error:
        raise InputError(f"Case {name}: {error}") from None
    lag0 = bool(meta.get("lag0_links_expected", False))
    return Case(name, str(meta.get("family", name)), series, truth, tau_max, lag0, collection)


def _read_meta(path: Path) -> dict[str, Any]:
    try:
        meta = json.loads(path.read_bytes()) if path.exists() else {}
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read {path} as JSON: {error}") from None
    if not isinstance(meta, dict):
        raise InputError(f"{path} should hold one JSON object.")
    return meta
