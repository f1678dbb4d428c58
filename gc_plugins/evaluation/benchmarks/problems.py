"""What a benchmark runs methods on: simulated systems, and cases kept in folders."""

import hashlib
import json
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Literal, Protocol

from gc_plugins._support.files import as_path
from gc_plugins.data.series import Series
from gc_plugins.errors import InputError
from gc_plugins.evaluation.benchmarks.sources import source_digest
from gc_plugins.evaluation.simulators.catalogue import resolve_system, simulate
from gc_plugins.evaluation.simulators.simulation import whole_number
from gc_plugins.evaluation.specs import label_of, refuse_repeats
from gc_plugins.evaluation.truth import Truth, read_pairs, read_truth
from gc_plugins.reading.ingest import as_series

# Cases suggest lags as deep as 15; the cap keeps every method affordable on all of them.
CASE_TAU_MAX = 3

Lag = int | Literal["auto"]
Folders = str | os.PathLike[str] | list[str] | tuple[str, ...]


class Problem(Protocol):
    """One row of a benchmark's tables: data with a known graph, for each of some seeds."""

    @property
    def label(self) -> str: ...
    @property
    def family(self) -> str: ...
    @property
    def steps(self) -> int: ...
    @property
    def tau_max(self) -> Lag | None: ...
    @property
    def needs_lag0_form(self) -> bool: ...
    def seeds(self, wanted: Sequence[int]) -> Sequence[int]: ...
    def settings(self) -> dict[str, Any]: ...
    def load(self, seed: int) -> tuple[Series, Lag, Truth]: ...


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

    With `by_run`, seed k stands for its k-th run. `own_lag` is the lag that the case suggests,
    before any cap, and `measured` is False for a case that says it is simulated.
    """

    name: str
    family: str
    series: Series
    truth: Truth
    tau_max: Lag
    needs_lag0_form: bool
    collection: str
    by_run: bool = False
    own_lag: int = CASE_TAU_MAX
    measured: bool = True

    @property
    def label(self) -> str:
        return f"{self.name} by run" if self.by_run else self.name

    @property
    def steps(self) -> int:
        return self.series.lengths[0] if self.by_run else len(self.series.values)

    def seeds(self, wanted: Sequence[int]) -> Sequence[int]:
        return [s for s in wanted if s < len(self.series.lengths)] if self.by_run else [0]

    @cached_property
    def digest(self) -> str:
        """What tells this data and truth from any other."""
        content = hashlib.sha256(self.series.values.tobytes())
        content.update(json.dumps([self.truth.graph.tolist(), self.truth.has_lags]).encode())
        for numbers in (self.series.lengths, self.series.categorical):
            content.update(json.dumps([int(n) for n in numbers]).encode())
        if self.truth.pairs is not None:
            content.update(self.truth.pairs.tobytes())
        return content.hexdigest()

    def settings(self) -> dict[str, Any]:
        return {
            "case": self.name,
            "content": self.digest,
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


def read_cases(folders: Folders, tau_max: Lag | None = None, *, graphs: bool = True) -> list[Case]:
    """Read cases, smallest first, from one folder or several: each a case, or a folder of them.

    Without `graphs`, no truth is read, and a plain data file counts as a case of its own family.
    """
    cases = []
    for root in map(as_path, folders if isinstance(folders, list | tuple) else [folders]):
        if not graphs and root.is_file():
            series = as_series(root)
            no_links = read_truth([], series.names)
            lag = tau_max or CASE_TAU_MAX
            cases.append(Case(root.name, root.name, series, no_links, lag, False, root.name))
            continue
        tables = [*root.glob("data.csv")] or sorted(root.glob("*/data.csv"))
        if not tables:
            raise InputError(
                f"There are no cases in {root}. A case is a folder with data.csv, truth.csv and, "
                "optionally, meta.json."
            )
        cases += [_read_case(path.parent, tau_max, root.resolve().name, graphs) for path in tables]
    refuse_repeats(case.name for case in cases)
    return sorted(cases, key=lambda case: case.series.values.size * len(case.series.names))


def _read_case(folder: Path, tau_max: Lag | None, collection: str, graphs: bool) -> Case:
    name = folder.resolve().name
    cap = CASE_TAU_MAX if tau_max is None or tau_max == "auto" else tau_max
    try:
        meta = _read_meta(folder / "meta.json")
        series = as_series(folder / "data.csv")
        truth = read_truth(folder / "truth.csv" if graphs else [], series.names)
        if graphs and meta.get("scored_pairs") is not None:
            truth = replace(truth, pairs=read_pairs(meta["scored_pairs"], series.names))
        own_lag = whole_number("tau_max in meta.json", meta.get("tau_max", cap), 1)
    except InputError as error:
        raise InputError(f"Case {name}: {error}") from None
    return Case(
        name=name,
        family=str(meta.get("family", name)),
        series=series,
        truth=truth,
        tau_max="auto" if tau_max == "auto" else min(own_lag, cap),
        needs_lag0_form=bool(meta.get("lag0_links_expected", False)),
        collection=collection,
        own_lag=own_lag,
        measured=not str(meta.get("real_or_simulated")).startswith("simulated"),
    )


def _read_meta(path: Path) -> dict[str, Any]:
    try:
        meta = json.loads(path.read_bytes()) if path.exists() else {}
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read {path} as JSON: {error}") from None
    if not isinstance(meta, dict):
        raise InputError(f"{path} should hold one JSON object.")
    return meta
