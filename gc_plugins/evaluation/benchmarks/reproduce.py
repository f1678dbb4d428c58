"""Running named suites, and writing their tables into a page."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path

from gc_plugins._support.files import write_text
from gc_plugins.errors import InputError, collect_warnings, warn
from gc_plugins.evaluation.benchmarks.benchmarking import Entry, plan, run
from gc_plugins.evaluation.benchmarks.cells import Store
from gc_plugins.evaluation.benchmarks.problems import Case
from gc_plugins.evaluation.benchmarks.scoreboard import Benchmark, collect
from gc_plugins.evaluation.benchmarks.suites import REPORTED_SEEDS, SUITES
from gc_plugins.evaluation.benchmarks.tables import RENDER, pairs_to_test
from gc_plugins.parallel import Context
from gc_plugins.registry import suggestion


def choose_suites(names: Sequence[str], have_cases: bool) -> list[str]:
    """Expand ``all``, which takes the suites of outside cases only if there are cases."""
    for name in names:
        if name != "all" and name not in SUITES:
            raise InputError(
                f"There is no suite {name!r}.{suggestion(name, SUITES)} "
                f"The suites are {', '.join(SUITES)}, and all."
            )
        if name != "all" and SUITES[name].needs_cases and not have_cases:
            raise InputError(f"The suite {name} needs --cases, a folder of cases.")
    return [
        name
        for name, suite in SUITES.items()
        if name in names or ("all" in names and (have_cases or not suite.needs_cases))
    ]


def plan_suites(
    names: Sequence[str],
    cases: Sequence[Case],
    seeds: Sequence[int],
    *,
    methods: Sequence[str] = (),
    systems: Sequence[str] = (),
    steps: Sequence[int] = (),
) -> list[Entry]:
    """List the suites' entries, narrowed to any methods, systems and lengths given."""
    suites = [(SUITES[name].problems(cases), SUITES[name].contenders) for name in names]
    _check_known("method", methods, [c.label for _, listed in suites for c in listed])
    _check_known("length", steps, [p.steps for listed, _ in suites for p in listed])
    labels = [name for listed, _ in suites for p in listed for name in (p.family, p.label)]
    _check_known("system", systems, labels)
    entries = []
    for problems, contenders in suites:
        kept = [p for p in problems if not systems or {p.label, p.family} & set(systems)]
        kept = [p for p in kept if not steps or p.steps in steps]
        entries += plan(kept, [c for c in contenders if not methods or c.label in methods], seeds)
    return entries


def read_suite(name: str, cases: Sequence[Case], store: Store) -> Benchmark:
    """Return the suite's saved cells that were made with today's settings."""
    entries = plan_suites([name], cases, range(REPORTED_SEEDS))
    with collect_warnings():  # the tables themselves say what is missing or failed
        return collect(run(entries, store, 0, Context()))


def render(name: str, bench: Benchmark) -> str:
    """Return the suite's tables, with a note of what was not run or failed."""
    cells = bench.cells
    failed = cells[cells["error"] != ""]
    parts = [RENDER[name](bench)] if len(failed) < len(cells) else []
    ran = set(cells["method"])
    if absent := [c.label for c in SUITES[name].contenders if c.label not in ran]:
        parts.append(f"Not run: {', '.join(absent)}.")
    if len(failed):
        counts = failed.groupby(["method", "problem"], sort=False).size()
        listed = [f"{m} on {p} ({n})" for (m, p), n in zip(counts.index, counts, strict=True)]
        parts.append(f"Failed runs, left out of the figures: {', '.join(listed)}.")
    return "\n\n".join(parts)


def update_page(path: Path, benches: Mapping[str, Benchmark]) -> None:
    """Replace each suite's block in the page, or append it. All other text is kept."""
    try:
        page = path.read_text(encoding="utf-8") if path.exists() else "# Benchmarks\n"
    except (OSError, UnicodeError) as error:
        raise InputError(f"Cannot read the page {path}: {error}") from None
    for name, bench in benches.items():
        start, end = f"<!-- generated: {name} -->", f"<!-- end: {name} -->"
        found = re.search(f"{start}.*?{end}", page, re.DOTALL)
        if page.count(start) != bool(found) or page.count(end) != bool(found):
            raise InputError(f"{path} should have {start} and then {end}, once each.")
        if bench.cells.empty and found and "|" in found[0]:  # never trade a table for nothing
            warn(f"The suite {name} has no saved cells, so its part of {path} is left as it was.")
            continue
        pictures = _pictures(path, bench) if name == "paper" else []
        block = "\n\n".join([start, render(name, bench), *pictures, end])
        if found:
            page = page[: found.start()] + block + page[found.end() :]
        else:
            page += f"\n## {SUITES[name].title}\n\n{block}\n"
    write_text(path, page)


def _pictures(page: Path, bench: Benchmark) -> list[str]:
    """Save the box plots and simplexes of the shortest length beside the page; return links."""
    from gc_plugins.evaluation.benchmarks.figures import simplex_plots

    cells = bench.cells[bench.cells["error"] == ""]
    if cells.empty:
        return []
    steps = cells["steps"].min()
    bench = Benchmark(cells[cells["steps"] == steps])
    boxes, simplexes = (page.with_name(f"{page.stem}-{kind}.png") for kind in ("f1", "simplex"))
    bench.plot(boxes)
    links = [f"![F1 over the seeds, {steps} steps](<{boxes.name}>)"]
    if pairs := pairs_to_test(bench):
        simplex_plots([(a, b, bench.signed_rank(a, b)) for a, b in pairs], simplexes)
        links.append(f"![Signed-rank posteriors, {steps} steps](<{simplexes.name}>)")
    return links


def _check_known(kind: str, given: Sequence[object], known: Sequence[object]) -> None:
    for name in given:
        if name not in known:
            listing = ", ".join(dict.fromkeys(str(k) for k in known if ":" not in str(k)))
            raise InputError(f"These suites have no {kind} {name!r}. They have {listing}.")
