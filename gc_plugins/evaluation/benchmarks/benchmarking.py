"""Running problems × methods × seeds, saving each cell as it ends."""

import os
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from numbers import Real
from typing import Any

from gc_plugins._support.files import as_path
from gc_plugins.errors import InputError, collect_warnings, warn
from gc_plugins.evaluation.benchmarks.cells import Cell, Store, fingerprint, full_settings
from gc_plugins.evaluation.benchmarks.problems import Folders, Lag, Problem, Simulated, read_cases
from gc_plugins.evaluation.benchmarks.scoreboard import Benchmark, collect
from gc_plugins.evaluation.simulators.builtin import PAPER_SYSTEMS
from gc_plugins.evaluation.simulators.simulation import whole_number
from gc_plugins.evaluation.specs import Contender, read_contenders, read_specs, refuse_repeats
from gc_plugins.parallel import Context, in_worker


@dataclass(frozen=True)
class Entry:
    """One method on one problem: a figure in a table, with a cell for each seed."""

    problem: Problem
    contender: Contender
    settings: Mapping[str, Any]
    seeds: Sequence[int]

    def cell(self, seed: int, scores: Mapping[str, float], seconds: float, error: str) -> Cell:
        """Return a cell under this entry's labels."""
        labels = self.problem.label, self.problem.family, self.problem.steps, self.contender.label
        return Cell(*labels, seed, self.settings, scores, seconds, error)


@dataclass(frozen=True)
class _Job:
    entry: Entry
    seed: int
    # Shared by all jobs and kept up to date by the parent, so that a job sees the
    # seconds that are left at the moment when it is started or sent to a worker.
    seconds_left: dict[str, float]


def benchmark(
    systems: Any = None,
    methods: Any = ("gp_search",),
    *,
    seeds: int | Iterable[int] = 10,
    steps: int | Iterable[int] = 250,
    tau_max: Lag | None = None,
    cases: Folders | None = None,
    by_run: bool = False,
    folder: str | os.PathLike[str] | None = None,
    budget: float | None = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> Benchmark:
    """Score methods on systems whose graphs are known, over several seeds.

    Parameters
    ----------
    systems : list, optional
        Names or ``(name, options)`` pairs. By default the paper's 19, unless `cases` is given.
    methods : list or mapping, default ("gp_search",)
        As in `compare`.
    seeds : int or iterable of int, default 10
        The seeds, or their number counting from 0.
    steps : int or iterable of int, default 250
        The lengths to simulate.
    tau_max : int or "auto", optional
        The deepest lag to search: by default each system's true order. For cases a number is a
        cap on the lag that they suggest, 3 by default.
    cases : path or list of paths, optional
        A folder of cases, each a folder with ``data.csv``, ``truth.csv`` and ``meta.json``.
        Where a case expects lag-0 links, each method's lag-0 form is run. Where it lists
        ``scored_pairs``, only those count.
    by_run : bool, default False
        Score a case's runs one by one, run k as seed k, in place of pooling them.
    folder : path, optional
        Where each cell is saved as it ends. Cells found there with the same settings and code
        are not run again.
    budget : float, optional
        Seconds for each method. It starts no new cell once its cells in this call have taken
        that long. Cells run seed by seed, so what is done is balanced; 0 runs nothing.
    n_jobs, progress : optional
        As in `discover`. Cells run in parallel, each on one thread.

    Returns
    -------
    Benchmark

    Examples
    --------
    >>> bench = benchmark("stochastic_linear", "linear_granger", seeds=2)
    >>> bench.table("recall")["linear_granger"].to_dict()
    {('stochastic_linear', 250): 1.0}
    """
    contenders = read_contenders(methods)
    problems = _problems(systems, steps, tau_max, cases, by_run)
    entries = plan(problems, contenders, whole_numbers("seeds", seeds))
    store = None if folder is None else Store(as_path(folder))
    return collect(run(entries, store, budget, Context(n_jobs=n_jobs, progress=progress)))


def load_benchmark(folder: str | os.PathLike[str]) -> Benchmark:
    """Read every cell in a benchmark's folder, running nothing.

    Cells that share their labels but not their settings or code are never averaged together:
    their labels get a short fingerprint.

    Examples
    --------
    >>> _ = benchmark("mediator", "linear_granger", seeds=2, folder="cells")
    >>> len(load_benchmark("cells").cells)
    2
    """
    cells = Store(as_path(folder)).all()
    if not cells:
        raise InputError(f"There are no saved cells in {folder}.")
    cells = _tell_apart(cells, "method", ("method", "versions"))
    cells = _tell_apart(cells, "problem", ("problem",))
    return collect(sorted(cells, key=lambda c: (c.steps, c.problem, c.method, c.seed)))


def plan(
    problems: Sequence[Problem], contenders: Sequence[Contender], seeds: Sequence[int]
) -> list[Entry]:
    """Pair every problem with every method."""

    @cache
    def forms(lag0: bool, automatic_lag: bool) -> list[tuple[Contender, dict[str, Any]]]:
        chosen = [contender.lag0_form() if lag0 else contender for contender in contenders]
        return [(form, form.settings(automatic_lag=automatic_lag)) for form in chosen]

    entries = []
    for problem in problems:
        described = problem.settings()
        for contender, method in forms(problem.needs_lag0_form, problem.tau_max == "auto"):
            settings = full_settings(described, method)
            entries.append(Entry(problem, contender, settings, problem.seeds(seeds)))
    return entries


def run(
    entries: Sequence[Entry], store: Store | None, budget: float | None, context: Context
) -> list[Cell]:
    """Run the cells that are missing or that failed, and return all that exist."""
    if budget is not None and not (isinstance(budget, Real) and budget >= 0):
        raise InputError(f"budget must be a number of seconds, 0 or more; got {budget!r}.")
    done: dict[str, dict[int, Cell]] = {}
    allowance = float("inf") if budget is None else float(budget)
    seconds_left = {entry.contender.label: allowance for entry in entries}
    wanted: dict[tuple[str, int], _Job] = {}
    for entry in entries:
        key = fingerprint(entry.settings)
        if key not in done:
            done[key] = store.find(entry.settings) if store else {}
        for seed in entry.seeds:
            if allowance and (seed not in done[key] or done[key][seed].error):
                wanted.setdefault((key, seed), _Job(entry, seed, seconds_left))
    jobs = sorted(wanted.values(), key=lambda job: job.seed)

    def receive(index: int, cell: Cell | None) -> None:
        if cell is not None:
            if store:
                store.save(cell)
            done[fingerprint(cell.settings)][cell.seed] = cell
            seconds_left[cell.method] -= cell.seconds

    if jobs:
        _prepare(jobs, store)
        context.stream(_run_cell, jobs, receive, label="benchmark")
    cells = [cell for e in entries for cell in _labelled(e, done[fingerprint(e.settings)])]
    if failed := [cell for cell in cells if cell.error]:
        warn(
            f"{len(failed)} of {len(cells)} runs failed and are left out of the figures. "
            f"The first was {failed[0].method} on {failed[0].problem}: {failed[0].error}"
        )
    return cells


def whole_numbers(name: str, value: Any) -> list[int]:
    """Return the distinct numbers given, or 0 to n - 1 for a single n."""
    if not isinstance(value, Iterable):
        return list(range(whole_number(name, value, 1)))
    numbers = list(dict.fromkeys(whole_number(name, number, 0) for number in value))
    if not numbers:
        raise InputError(f"{name} is empty. Give at least one.")
    return numbers


def _problems(
    systems: Any, steps: Any, tau_max: Lag | None, cases: Any, by_run: bool
) -> list[Problem]:
    if tau_max not in (None, "auto"):
        tau_max = whole_number("tau_max", tau_max, 1)
    if by_run and cases is None:
        raise InputError("by_run applies to cases. Give cases, or leave by_run out.")
    if systems is None:
        systems = PAPER_SYSTEMS if cases is None else ()
    specs = read_specs(systems, "system")
    refuse_repeats(Simulated(name, options=options).label for name, options in specs)
    problems: list[Problem] = [
        Simulated(name, whole_number("steps", length, 1), options, tau_max)
        for length in whole_numbers("steps", steps if isinstance(steps, Iterable) else [steps])
        for name, options in specs
    ]
    if cases is not None:
        problems += [replace(case, by_run=by_run) for case in read_cases(cases, tau_max)]
    if not problems:
        raise InputError("Name at least one system, or a folder of cases.")
    return problems


def _prepare(jobs: Sequence[_Job], store: Store | None) -> None:
    """Meet a missing package, a bad system option or a bad folder before any work."""
    for job in {id(job.entry.contender): job for job in jobs}.values():
        job.entry.contender.check()
    for job in {id(job.entry.problem): job for job in jobs}.values():
        job.entry.problem.load(job.seed)
    if store:
        store.prepare()


def _run_cell(job: _Job) -> Cell | None:
    entry = job.entry
    if job.seconds_left[entry.contender.label] <= 0:
        return None
    if in_worker():  # a plugin registered by hand is unknown here: raising hands the cell back
        entry.contender.check()
        entry.problem.settings()
    try:
        with collect_warnings():
            series, tau_max, truth = entry.problem.load(job.seed)
    except InputError as error:
        return entry.cell(job.seed, {}, 0.0, str(error))
    result, seconds, message = entry.contender.run(
        series, tau_max=tau_max, n_jobs=1, progress=False
    )
    if result is None:
        return entry.cell(job.seed, {}, seconds, message)
    flagged = float(bool(result.warnings or result.diagnostics.get("allowances")))
    return entry.cell(job.seed, truth.score(result) | {"flagged": flagged}, seconds, "")


def _labelled(entry: Entry, saved: Mapping[int, Cell]) -> list[Cell]:
    """Return the entry's cells under its own labels, whatever they were saved as."""
    cells = [saved[seed] for seed in entry.seeds if seed in saved]
    return [entry.cell(cell.seed, cell.scores, cell.seconds, cell.error) for cell in cells]


def _tell_apart(cells: Sequence[Cell], label: str, parts: Sequence[str]) -> list[Cell]:
    """Add a fingerprint to `label` wherever it stands for more than one setting of `parts`."""
    marks = [fingerprint({part: cell.settings[part] for part in parts})[:6] for cell in cells]
    variants = defaultdict(set)
    for cell, mark in zip(cells, marks, strict=True):
        # A method's label may rightly stand for its lag-0 form on some problems.
        form = cell.settings["method"].get("name") if label == "method" else cell.steps
        variants[getattr(cell, label), form].add(mark)
    shared = {name for (name, _), seen in variants.items() if len(seen) > 1}
    renamed = []
    for cell, mark in zip(cells, marks, strict=True):
        name = getattr(cell, label)
        change: dict[str, Any] = {label: f"{name} [{mark}]"} if name in shared else {}
        renamed.append(replace(cell, **change))
    return renamed
