"""Each suite's figures as Markdown. Every figure from simulations carries its number of seeds."""

from collections.abc import Sequence
from itertools import product

import pandas as pd

from gc_plugins.evaluation.benchmarks import published
from gc_plugins.evaluation.benchmarks.pages import NONE, markdown
from gc_plugins.evaluation.benchmarks.scoreboard import Benchmark
from gc_plugins.evaluation.benchmarks.unrelated import PLANTED, UNLINKED

# Two families of problems: those with no links, which only false links can score, and others.
UNRELATED = "unrelated series"
LINKED_CONDITIONS = "conditions"
# A reproduction this far from the paper's figure is marked, and needs an explanation.
FAR = 0.15
# From this AUROC up the ranking is good, and what is lost is lost at the cut.
WELL_RANKED = 0.95
_RANKING = {"f1": "F1", "f1_best_cut": "F1 at the best cut", "auroc": "AUROC", "auprc": "AUPRC"}


def figures(bench: Benchmark, scores: Sequence[str], form: str = ".2f") -> pd.DataFrame:
    """Return the means of `scores` as text, each with its number of seeds in brackets."""
    means = [bench.table(score) for score in scores]
    counts = bench.table("f1", statistic="count")
    text = pd.DataFrame(NONE, index=counts.index, columns=counts.columns)
    for place in product(counts.index, counts.columns):
        if counts.at[place]:
            shown = " / ".join(number(mean.at[place], form) for mean in means)
            text.at[place] = f"{shown} ({counts.at[place]})"
    return text


def number(value: float, form: str = ".2f") -> str:
    """Format a figure that may be missing."""
    return NONE if pd.isna(value) else format(value, form)


def overall(bench: Benchmark, score: str) -> pd.Series:
    """Return each method's weighted mean, over the problems that all have finished."""
    means = bench.table(score).dropna(axis=1, how="all").dropna()
    rows = bench.cells.groupby(["problem", "steps"]).first()
    weights = rows.get("weight", pd.Series(1.0, rows.index))[means.index]
    return pd.Series(means.mul(weights, axis=0).sum() / weights.sum())


def where(bench: Benchmark, column: str, *values: object) -> Benchmark:
    """Keep the cells that have one of `values` in `column`."""
    return Benchmark(bench.cells[bench.cells[column].isin(values)])


def by_problem(
    bench: Benchmark, scores: Sequence[str], header: Sequence[str], form: str = ".2f"
) -> str:
    """Tabulate scores by method. A problem's name, or its options, fill the columns of `header`."""
    text = figures(bench, scores, form)
    rows = zip(text.index, text.to_numpy(), strict=True)
    return markdown([*header, *text.columns], ([*_options(p), *row] for (p, _), row in rows))


def beside_the_paper(bench: Benchmark) -> str:
    """Tabulate F1 with the paper's figure after the method, or variant, that reproduces it."""
    systems = list(bench.cells["problem"].unique())
    header = ["System"]
    columns = [[*systems, "**Mean**"]]
    for steps in sorted(set(bench.cells["steps"])):
        part = where(bench, "steps", steps)
        ours = part.table().droplevel("steps").dropna(axis=1, how="all")
        text = figures(part, ["f1"]).droplevel("steps").reindex(systems, fill_value=NONE)
        for method in ours.columns:
            ran = ours[method].dropna()
            name = method.removesuffix("_paper")
            theirs = pd.Series({s: published.published_f1(method, s, steps) for s in systems})
            some = "" if len(ran) == len(published.F1[steps]) else f" of {len(ran)} systems"
            reproduces = name in published.METHODS and f"{method}_paper" not in ours
            far = ((ran - theirs).round(2).abs() > FAR) & reproduces
            header.append(f"{method}, {steps} steps")
            marked = [text[method][s] + " †" * bool(far[s]) for s in systems]
            columns.append([*marked, f"**{ran.mean():.3f}**{some}"])
            if reproduces or method == "gp_search":
                header.append("*paper*" if reproduces else "*paper's best*")
                columns.append(
                    [*map("*{:.2f}*".format, theirs), f"*{theirs[ran.index].mean():.3f}*"]
                )
    return markdown(header, zip(*columns, strict=True))


def conditions(bench: Benchmark) -> str:
    """Tabulate, for each condition, F1 where there are links and false pairs where none."""
    wanted = [(LINKED_CONDITIONS, "f1", ".2f", "F1"), (UNRELATED, "fpr", ".1%", "false pairs")]
    wanted.append((LINKED_CONDITIONS, "flagged", ".0%", "allowed for or warned"))
    ours = where(bench, "method", bench.cells["method"].iloc[0])
    columns: dict[str, pd.Series] = {}
    for family, score, form, words in wanted:
        part = where(ours if score == "flagged" else bench, "family", family)
        if len(part.cells):
            text = figures(part, [score], form)
            text.index = pd.MultiIndex.from_tuples([(_options(p)[0], n) for p, n in text.index])
            columns |= {f"{method}: {words}": text[method] for method in text.columns}
    table = pd.concat(columns, axis=1, sort=False).fillna(NONE)
    return markdown(["Condition", "Steps", *columns], table.reset_index().to_numpy())


def calibration(bench: Benchmark) -> str:
    """Tabulate the p-values of absent pairs, and the z and the size of the links that are found."""
    shares = ["p_below_0.05", "p_below_0.01"]
    bench = _with_scores(bench, [*shares, "z_ratio", "size_error"])
    parts = {
        "p < 0.05 / p < 0.01": figures(bench, shares, ".1%"),
        "z ratio": bench.table("z_ratio", statistic="median").map(number),
        "size error": bench.table("size_error").map(number, form=".3f"),
    }
    table = pd.concat(parts, axis=1)
    header = [f"{method}: {what}" for what in parts for method in parts[what].columns]
    rows = zip(table.index, table.to_numpy(), strict=True)
    return markdown(
        ["Noise", "Autocorrelation", "Steps", *header],
        ([*_options(problem), steps, *row] for (problem, steps), row in rows),
    )


def unrelated(bench: Benchmark) -> str:
    """Tabulate each method's false links and small p-values, and its recall of planted links."""
    wanted = {
        "Pairs linked": (UNLINKED, "fpr", ".2%"),
        "p < 0.05": (UNLINKED, "p_below_0.05", ".1%"),
        "p < 0.001": (UNLINKED, "p_below_0.001", ".2%"),
        "Recall of planted links": (PLANTED, "recall", ".2f"),
    }
    cells = where(_with_scores(bench, ["p_below_0.05", "p_below_0.001"]), "error", "").cells
    rows = []
    for method, own in cells.groupby("method", sort=False):
        means = [
            number(own.loc[own["family"] == family, score].mean(), form)
            for family, score, form in wanted.values()
        ]
        runs = " + ".join(str((own["family"] == family).sum()) for family in (UNLINKED, PLANTED))
        rows.append([method, *means, runs])
    return markdown(["Method", *wanted, "Runs"], rows)


def cases(bench: Benchmark) -> str:
    """Tabulate each method's means over the cases, and then each family and each case.

    A slow method may lack some cases, so each is set beside the first on those that both finished.
    """
    f1 = bench.table("f1").droplevel("steps").dropna(axis=1, how="all")
    auroc = bench.table("auroc").droplevel("steps")
    ours, *others = f1.columns

    def means(method: str, names: Sequence[str], form: str = ".2f") -> str:
        done = f1.loc[list(names), method].dropna().index
        if done.empty:
            return NONE
        text = " / ".join(number(table.loc[done, method].mean(), form) for table in (f1, auroc))
        return text if len(done) == len(names) else f"{text} ({len(done)} of {len(names)})"

    totals = []
    for method in (ours, *others):
        done = f1.index[f1[method].notna() & f1[ours].notna()].tolist()
        beside = means(ours, done, ".3f") if len(done) < f1[ours].count() else "as above"
        totals.append([method, len(done), means(method, done, ".3f"), beside * (method != ours)])
    rows = []
    for family, members in bench.cells.groupby("family")["problem"]:
        names = sorted(set(members))
        if len(names) > 1:
            rows.append([f"**{family}**", *(f"**{means(m, names)}**" for m in f1.columns)])
        indent = "· " * (len(names) > 1)
        rows += [[indent + name, *(means(m, [name]) for m in f1.columns)] for name in names]
    parts = [
        markdown(["Method", "Cases", "Mean F1 / AUROC", f"{ours} on the same cases"], totals),
        "F1 / AUROC of each case. A family of several has its mean above them, in bold.",
        markdown(["Case", *f1.columns], rows),
    ]
    return "\n\n".join(parts)


def families(bench: Benchmark) -> str:
    """Tabulate the mean scores of each family of cases, and what the first method's cut loses."""
    methods = list(bench.cells["method"].unique())

    def row(name: str, part: Benchmark, form: str) -> list[object]:
        means = [overall(part, score).reindex(methods) for score in _RANKING]
        shown = [" / ".join(number(mean[m], form) for mean in means) for m in methods]
        return [name, len(part.table().dropna(axis=1, how="all").dropna()), *shown]

    rows = []
    for family in sorted(set(bench.cells["family"])):
        part = where(bench, "family", family)
        weight = part.cells["weight"].iloc[0] if "weight" in part.cells else 1
        rows.append(row(family if weight == 1 else f"{family} (× {weight:g})", part, ".2f"))
    table = markdown(["Family", "Cases", *methods], [*rows, row("**All**", bench, ".3f")])
    parts = [f"By family: {' / '.join(_RANKING.values())}.", table]
    ours = where(bench, "method", methods[0]).cells
    if len(lost := (ours["f1_best_cut"] - ours["f1"])[ours["auroc"] >= WELL_RANKED]):
        parts.append(
            f"On the {len(lost)} cases that {methods[0]} ranks with an AUROC of {WELL_RANKED} or "
            f"more, its F1 is {lost.mean():.3f} below the best cut's on average, and "
            f"{lost.max():.2f} at most."
        )
    return "\n\n".join(parts)


def ablation(bench: Benchmark, baseline: str) -> str:
    """Tabulate each change's effect on each group's mean F1, and on false links.

    A change is compared with `baseline` on the problems and seeds that both have finished. It
    is bold if it exceeds two standard errors of those paired differences.
    """
    cells = where(bench, "error", "").cells
    scored = cells.assign(value=cells["f1"].where(cells["family"] != UNRELATED, cells["fpr"]))
    values = scored.pivot(index=["family", "problem", "steps", "seed"], columns="method")["value"]
    if baseline not in values:
        return f"Run {baseline} too, for the others to be compared with."
    groups = sorted(cells["family"].unique(), key=lambda group: group == UNRELATED)
    rows = []
    for label in cells["method"].unique():
        change = values[label] - (0 if label == baseline else values[baseline])
        means = change.groupby(["family", "problem", "steps"]).mean().groupby("family").mean()
        sign = "" if label == baseline else "+"
        shown = [number(means[g], sign + (".2%" if g == UNRELATED else ".3f")) for g in groups]
        clear = (means.abs() > 2 * change.groupby("family").sem()) & (label != baseline)
        shown = [f"**{text}**" if clear[g] else text for g, text in zip(groups, shown, strict=True)]
        rows.append([label, *shown, change.count()])
    header = [f"False pairs: {g}" if g == UNRELATED else f"F1: {g}" for g in groups]
    return markdown(["Change", *header, "Runs"], rows)


def _with_scores(bench: Benchmark, scores: Sequence[str]) -> Benchmark:
    """Add an empty column for each of `scores` that no cell has."""
    columns = dict.fromkeys([*bench.cells.columns[:-1], *scores, "error"])
    return Benchmark(bench.cells.reindex(columns=list(columns)))


def _options(label: str) -> list[str]:
    """Return the values of the options in a problem's label, or the label if it has none."""
    options = label.partition(":")[2]
    return [part.partition("=")[2] for part in options.split(",")] if options else [label]
