"""Each suite's figures as Markdown. Every figure of ours carries its number of seeds."""

from collections.abc import Callable, Iterable, Sequence
from itertools import product
from typing import Any

import pandas as pd

from gc_plugins.evaluation.benchmarks import published
from gc_plugins.evaluation.benchmarks.scoreboard import Benchmark

THREE_SCORES = ("f1_lagged", "f1_adjacency", "f1_orientation")
# A row this far from the paper's figure needs an explanation.
FAR = 0.15
NONE = "–"


def markdown(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Return a Markdown table in which names stay text."""
    escapes = str.maketrans({"|": "\\|", "<": "&lt;", "\n": " "})
    lines = [[str(cell).translate(escapes) for cell in row] for row in (header, *rows)]
    lines.insert(1, ["---"] * len(header))
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def figures(
    bench: Benchmark, scores: Sequence[str], show: Callable[[float], str] = "{:.2f}".format
) -> pd.DataFrame:
    """Return the means of `scores` as text, each with its number of seeds in brackets."""
    means = [bench.table(score) for score in scores]
    counts = bench.table("f1", statistic="count")
    text = pd.DataFrame(NONE, index=counts.index, columns=counts.columns)
    for (row, method), count in _filled(counts):
        values = [mean.at[row, method] for mean in means]
        shown = " / ".join(NONE if pd.isna(value) else show(value) for value in values)
        text.at[row, method] = f"{shown} ({count})"
    return text


def pairs_to_test(bench: Benchmark) -> list[tuple[str, str]]:
    """Return our default against the paper's best method, and the paper's own five pairs."""
    wanted = [("gp_search", "gp_sic"), *(("gp_sic", m) for m in ("pcmci_gpdc", "lsngc", "kgc"))]
    wanted += [("kpcr", "kgc"), ("kpcr", "lsngc")]
    ran = bench.table().notna()
    return [(a, b) for a, b in wanted if {a, b} <= set(ran) and (ran[a] & ran[b]).sum() > 1]


def _filled(counts: pd.DataFrame) -> list[tuple[Any, int]]:
    places = product(counts.index, counts.columns)
    return [(place, n) for place, n in zip(places, counts.to_numpy().flat, strict=True) if n]


def _by_problem(text: pd.DataFrame, header: Sequence[str] = ("System",)) -> str:
    """Tabulate `text`; with several headings, a problem's options fill their columns."""
    rows = []
    for (label, _), values in zip(text.index, text.to_numpy(), strict=True):
        options = [part.partition("=")[2] for part in label.partition(":")[2].split(",")]
        rows.append([*(options if ":" in label else [label]), *values])
    return markdown([*header, *text.columns], rows)


def _paper(bench: Benchmark) -> str:
    parts = []
    for steps in sorted(set(bench.cells["steps"])):
        at_length = Benchmark(bench.cells[bench.cells["steps"] == steps])
        parts += [f"### {steps} steps", *_beside_the_paper(at_length, steps)]
        if pairs := pairs_to_test(at_length):
            parts += ["Bayesian signed-rank test on our medians, rope 0.01:"]
            parts += [_signed_ranks(at_length, pairs)]
    return "\n\n".join(parts)


def _beside_the_paper(bench: Benchmark, steps: int) -> list[str]:
    ours = bench.table().droplevel("steps").dropna(axis=1, how="all")
    text = figures(bench, ["f1"]).droplevel("steps")
    header, columns, far = ["System"], [[*ours.index, "**Mean**"]], []
    for method in ours.columns:
        theirs = pd.Series({s: published.published_f1(method, s, steps) for s in ours.index})
        ran = ours[method].dropna()
        partial = "" if len(ran) == len(published.F1[steps]) else f" of {len(ran)} systems"
        header += [method, "*paper*" if method in published.METHODS else "*paper's best*"]
        columns.append([*text[method], f"**{ran.mean():.3f}**{partial}"])
        columns.append([*map("*{:.2f}*".format, theirs), f"*{theirs[ran.index].mean():.3f}*"])
        gaps = (ran - theirs[ran.index]).round(2)
        if listed := [f"{system} {gap:+.2f}" for system, gap in gaps.items() if abs(gap) > FAR]:
            far.append(f"- {method}: {', '.join(listed)}")
    table = markdown(header, zip(*columns, strict=True))
    return [table, *([f"Rows more than {FAR} from the paper's:", "\n".join(far)] if far else [])]


def _signed_ranks(bench: Benchmark, pairs: Sequence[tuple[str, str]]) -> str:
    rows = []
    for first, second in pairs:
        test = bench.signed_rank(first, second)
        rows.append([first, second, test.n_problems, *(f"{p:.2f}" for p in test[:3])])
    return markdown(["A", "B", "Systems", "P(A better)", "P(equivalent)", "P(B better)"], rows)


def _cases(bench: Benchmark) -> str:
    f1, fpr = (bench.table(score).droplevel("steps") for score in ("f1", "fpr"))
    family = bench.cells.groupby("problem")["family"].first()
    rows = [
        [case, family[case], *map(_plain, f1.loc[case]), *map(_percent, fpr.loc[case])]
        for case in sorted(f1.index, key=lambda case: (family[case], case))
    ]
    header = ["Case", "Family", *f1.columns, *(f"{method}, false links" for method in f1.columns)]
    # Means are fair only over the cases that every method finished.
    common = f1.dropna()
    means = [
        [name, len(group), *map(_plain, group.mean())]
        for name, group in common.groupby(family[common.index])
    ]
    means.append(["**All cases**", len(common), *map("**{:.3f}**".format, common.mean())])
    by_family = markdown(["Family", "Cases", *f1.columns], means)
    return "\n\n".join([markdown(header, rows), *([by_family] if len(common) else [])])


def _plain(value: float) -> str:
    return NONE if pd.isna(value) else f"{value:.2f}"


def _percent(value: float) -> str:
    return NONE if pd.isna(value) else f"{value:.1%}"


RENDER: dict[str, Callable[[Benchmark], str]] = {
    "paper": _paper,
    "gp": lambda bench: _by_problem(figures(bench, ["f1"])),
    "independent": lambda bench: _by_problem(
        figures(bench, ["fpr"], _percent), ("Noise", "Autocorrelation")
    ),
    "contemporaneous": lambda bench: _by_problem(
        figures(bench, THREE_SCORES), ("Colliders", "Series", "Lag", "Linear", "Autocorrelation")
    ),
    "plant": lambda bench: _by_problem(
        figures(bench, ["precision", "recall", "fpr", "f1"]), ("Mode",)
    ),
    "runs": lambda bench: _by_problem(figures(bench, THREE_SCORES), ("Case",)),
    "cases": _cases,
}
