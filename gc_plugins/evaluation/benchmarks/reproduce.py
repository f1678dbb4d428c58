"""Running named suites, and writing their tables into a page."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path

from gc_plugins.errors import InputError, collect_warnings, warn
from gc_plugins.evaluation.benchmarks.benchmarking import Entry, plan, run
from gc_plugins.evaluation.benchmarks.cells import Store
from gc_plugins.evaluation.benchmarks.pages import NONE, Page, markdown
from gc_plugins.evaluation.benchmarks.problems import Case
from gc_plugins.evaluation.benchmarks.scoreboard import Benchmark, collect
from gc_plugins.evaluation.benchmarks.suites import SUITES
from gc_plugins.evaluation.benchmarks.tables import UNRELATED, number, overall, where
from gc_plugins.parallel import Context
from gc_plugins.registry import suggestion

# Our default against the paper's best method, and the paper's own five pairs.
_PAIRS = (
    *(("gp_search", "gp_sic"), ("gp_sic", "pcmci_gpdc"), ("gp_sic", "lsngc"), ("gp_sic", "kgc")),
    *(("kpcr", "kgc"), ("kpcr", "lsngc")),
)
# The block that takes the pictures and tests of the suite "paper", on a page that has one.
_TESTS = "signed-rank"
_SUMMARY = ("Problems", "Score", "Ours, at the defaults", "PCMCI or PCMCI+ with ParCorr")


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
        if name in names
        or ("all" in names and suite.in_all and (have_cases or not suite.needs_cases))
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
    suites = [(SUITES[name].problems(cases), SUITES[name].contenders()) for name in names]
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


def check_weights(weights: Mapping[str, object], cases: Sequence[Case]) -> None:
    """Refuse a weight that is not a positive number, or that names no family of `cases`."""
    _check_known("family of cases", list(weights), [case.family for case in cases])
    for family, weight in weights.items():
        if not isinstance(weight, int | float) or not 0 < weight < float("inf"):
            raise InputError(f"The weight of {family} must be a positive number; got {weight!r}.")


def read_suite(
    name: str,
    cases: Sequence[Case],
    store: Store,
    seeds: Sequence[int],
    weights: Mapping[str, float],
) -> Benchmark:
    """Return the suite's saved cells that have today's settings and code, each with a weight."""
    with collect_warnings():  # the tables themselves say what is missing or failed
        cells = collect(run(plan_suites([name], cases, seeds), store, 0, Context())).cells
    cells.insert(len(cells.columns) - 1, "weight", [weights.get(f, 1) for f in cells["family"]])
    return Benchmark(cells)


def render(name: str, bench: Benchmark, methods: Sequence[str] | None = None) -> str:
    """Return the table of the suite's `methods`, with a note of what was not run or failed."""
    methods = _labels(name) if methods is None else methods
    cells = where(bench, "method", *methods).cells
    failed = cells[cells["error"] != ""]
    parts = [SUITES[name].table(Benchmark(cells))] if len(failed) < len(cells) else []
    if absent := [method for method in methods if method not in set(cells["method"])]:
        parts.append(f"Not run: {', '.join(absent)}.")
    if len(failed):
        counts = failed.groupby(["method", "problem"], sort=False).size()
        listed = [f"{m} on {p} ({n})" for (m, p), n in zip(counts.index, counts, strict=True)]
        parts.append(f"Failed runs, left out of the figures: {', '.join(listed)}.")
    return "\n\n".join(parts)


def update_page(page: Page, benches: Mapping[str, Benchmark], only: Sequence[str] = ()) -> None:
    """Rewrite each block that has cells, and the suite's row in any block named ``summary``.

    A block ``SUITE: A, B`` holds the methods A and B, and the block ``SUITE`` all the others.
    That one is appended to a page with no block of the suite. Given methods in `only`, the blocks
    that hold none of them are passed over.
    """
    for name, bench in benches.items():
        blocks = {
            b: b.partition(": ")[2].split(", ") for b in page.names if b.startswith(f"{name}: ")
        }
        apart = [method for methods in blocks.values() for method in methods]
        _check_known("method", apart, _labels(name))
        if name in page.names or not blocks:
            blocks[name] = [method for method in _labels(name) if method not in apart]
        for block, methods in blocks.items():
            if only and block in page.names and not set(only) & set(methods):
                continue
            absent = [m for m in methods if m not in set(bench.cells["method"])]
            old = page.get(block)
            lost = [m for m in absent if re.search(rf"\| {re.escape(m)}( \||[,:])", old)]
            if lost or (absent == methods and "|" in old):  # never trade figures for nothing
                names = ", ".join(lost or absent)
                warn(
                    f"The block '{block}' is left as it was, for want of current cells of {names}."
                )
                continue
            parts = [render(name, bench, methods)]
            if block == "paper" and _TESTS not in page.names:
                parts += _across_methods(page.path, bench)
            page.put(block, "\n\n".join(parts), SUITES[name].title)
            has_ours = _labels(name)[0] in methods
            if has_ours and "summary" in page.names and (row := _headline(name, bench)):
                rows = [line[2:-2].split(" | ") for line in page.get("summary").splitlines()[2:]]
                page.put("summary", markdown(_SUMMARY, {r[0]: r for r in (*rows, row)}.values()))
    if "paper" in benches and _TESTS in page.names:
        parts = _across_methods(page.path, benches["paper"])
        page.put(_TESTS, "\n\n".join(parts) or page.get(_TESTS))
    page.save()


def _labels(name: str) -> list[str]:
    return [contender.label for contender in SUITES[name].contenders()]


def _headline(name: str, bench: Benchmark) -> list[str]:
    """Return a suite's row of the summary, if it has one and our method has cells."""
    suite = SUITES[name]
    ours = _labels(name)[0]
    cells = where(where(bench, "error", ""), "method", ours, "pcmci", "pcmci_plus").cells
    cells = cells[cells["family"] != UNRELATED]
    if not suite.headline or ours not in set(cells["method"]):
        return []
    score, form = ("False pairs", ".1%") if suite.headline == "fpr" else ("Mean F1", ".3f")
    means = [number(mean, form) for mean in overall(Benchmark(cells), suite.headline)]
    return [suite.title, score, *means, NONE][:4]


def _across_methods(page: Path, bench: Benchmark) -> list[str]:
    """Run the signed-rank tests of the shortest length, and save its pictures beside the page."""
    from gc_plugins.evaluation.benchmarks.figures import simplex_plots

    finished = where(bench, "error", "")
    if finished.cells.empty:
        return []
    bench = where(finished, "steps", steps := finished.cells["steps"].min())
    boxes, simplexes = (page.with_name(f"{page.stem}-{kind}.png") for kind in ("f1", "simplex"))
    bench.plot(boxes)
    parts = [f"![F1 over the seeds, {steps} steps](<{boxes.name}>)"]
    ran = bench.table().notna()
    pairs = [(a, b) for a, b in _PAIRS if {a, b} <= set(ran) and (ran[a] & ran[b]).sum() > 1]
    if tests := [(a, b, bench.signed_rank(a, b)) for a, b in pairs]:
        simplex_plots(tests, simplexes)
        parts += [
            f"Bayesian signed-rank tests on the systems' medians at {steps} steps, with rope 0.01:",
            markdown(
                ["A", "B", "Systems", "P(A better)", "P(equivalent)", "P(B better)"],
                ([a, b, test.n_problems, *map(number, test[:3])] for a, b, test in tests),
            ),
            f"![Signed-rank posteriors, {steps} steps](<{simplexes.name}>)",
        ]
    return parts


def _check_known(kind: str, given: Sequence[object], known: Sequence[object]) -> None:
    for name in given:
        if name not in known:
            listing = ", ".join(dict.fromkeys(str(k) for k in known if ":" not in str(k)))
            raise InputError(
                f"These suites have no {kind} {name!r}. They have {listing or 'none'}."
            )
