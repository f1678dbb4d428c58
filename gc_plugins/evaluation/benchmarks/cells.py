"""A benchmark's memory: one small JSON file for each problem, method and seed."""

import hashlib
import json
import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from gc_plugins._support.files import write_text
from gc_plugins.errors import InputError, warn

FORMAT = 1
_LIBRARIES = ("gc-plugins", "tigramite", "causal-learn", "numpy", "scipy", "scikit-learn")


@dataclass(frozen=True)
class Cell:
    """One finished run. Either `scores` is filled or `error` says why the run failed."""

    problem: str
    family: str
    steps: int
    method: str
    seed: int
    settings: Mapping[str, Any]
    scores: Mapping[str, float]
    seconds: float
    error: str = ""


def full_settings(problem: Mapping[str, Any], method: Mapping[str, Any]) -> dict[str, Any]:
    """Join everything but the seed that decides a cell's outcome, as plain JSON values."""
    settings = {"problem": problem, "method": method, "versions": _versions()}
    return dict(json.loads(json.dumps(settings, default=_plain)))


def fingerprint(settings: Mapping[str, Any]) -> str:
    """Return a short name that changes with any setting."""
    return hashlib.sha256(json.dumps(settings, sort_keys=True).encode()).hexdigest()[:20]


@dataclass(frozen=True)
class Store:
    """The folder of cells, laid out as ``METHOD/FINGERPRINT-SEED.json``."""

    folder: Path

    def prepare(self) -> None:
        """Make the folder now, so that a bad path costs no work."""
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"Cannot keep cells in {self.folder}: {error.strerror}.") from None

    def save(self, cell: Cell) -> None:
        """Write a cell whole or not at all."""
        stem = self._stem(cell.settings)
        stem.parent.mkdir(exist_ok=True)
        scores = {name: None if math.isnan(v) else v for name, v in cell.scores.items()}
        record = {"format": FORMAT, **asdict(cell), "scores": scores}
        write_text(Path(f"{stem}-{cell.seed}.json"), json.dumps(record) + "\n")

    def find(self, settings: Mapping[str, Any]) -> dict[int, Cell]:
        """Return the cells that were made with exactly these settings, by seed."""
        stem = self._stem(settings)
        cells = self._read(stem.parent.glob(f"{stem.name}-*.json"))
        return {c.seed: c for c in cells if fingerprint(c.settings) == stem.name}

    def all(self) -> list[Cell]:
        """Return every readable cell."""
        return self._read(self.folder.glob("*/" + "[0-9a-f]" * 20 + "-*.json"))

    def _stem(self, settings: Mapping[str, Any]) -> Path:
        return self.folder / re.sub(r"\W", "_", settings["method"]["name"]) / fingerprint(settings)

    @staticmethod
    def _read(paths: Iterator[Path]) -> list[Cell]:
        cells = []
        for path in sorted(paths):
            try:
                cells.append(_parse(path))
            except InputError:
                raise
            except (OSError, ValueError, TypeError, KeyError, AttributeError):
                warn(f"The cell {path} is damaged. It counts as not run.")
        return cells


def _parse(path: Path) -> Cell:
    record = json.loads(path.read_bytes())
    if record["format"] > FORMAT:
        raise InputError(
            f"The cell {path} has format {record['format']}, and this version reads up to "
            f"{FORMAT}. Upgrade gc-plugins, or use another folder."
        )
    scores = {k: math.nan if v is None else float(v) for k, v in record["scores"].items()}
    if not record["error"] and "f1" not in scores:
        raise ValueError("neither scores nor an error")
    return Cell(
        str(record["problem"]),
        str(record["family"]),
        int(record["steps"]),
        str(record["method"]),
        int(record["seed"]),
        {part: dict(record["settings"][part]) for part in ("problem", "method", "versions")},
        scores,
        float(record["seconds"]),
        str(record["error"]),
    )


@cache
def _versions() -> dict[str, str]:
    return {name: version(name) for name in _LIBRARIES}


def _plain(value: object) -> object:
    """Stand in for an option that JSON cannot hold, such as a tigramite test."""
    import joblib

    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    try:
        return f"{type(value).__name__}:{joblib.hash(value)}"
    except Exception:
        raise InputError(
            f"A benchmark cannot record the option value {value!r}. "
            "Give a name, a number or an object that can be pickled."
        ) from None
