"""What the ``compare``, ``response``, ``simulate`` and ``benchmark`` commands print."""

import json
import math
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np

from gc_plugins._support.files import csv_text
from gc_plugins.errors import InputError
from gc_plugins.evaluation.simulators.catalogue import systems
from gc_plugins.evaluation.simulators.simulation import Simulation

if TYPE_CHECKING:
    import pandas as pd

    from gc_plugins.evaluation.benchmarks.scoreboard import Benchmark
    from gc_plugins.evaluation.comparison import Comparison


def comparison_text(comparison: "Comparison", form: str, agreement_only: bool) -> str:
    """Return the methods' table and the agreement table; a CSV holds one of them."""
    table = comparison.table.reset_index()
    agreement = comparison.agreement
    if form == "csv":
        return _csv(agreement if agreement_only else table)
    if form == "json":
        methods = {} if agreement_only else {"methods": _records(table)}
        return _json({"tau_max": comparison.tau_max, **methods, "agreement": _records(agreement)})
    ticks = dict.fromkeys(agreement.select_dtypes(bool).columns, lambda yes: "x" if yes else ".")
    links = agreement.to_string(index=False, formatters=ticks)
    links = "No links between series." if agreement.empty else links
    return links if agreement_only else f"{comparison!r}\n\n{links}"


def response_text(table: "pd.DataFrame", form: str) -> str:
    """Return a response as CSV or JSON, or as a table under its title."""
    from gc_plugins.report.words import printable

    if form != "table":
        return _csv(table) if form == "csv" else _json(_records(table))
    shown = table.map(lambda cell: printable(cell) if isinstance(cell, str) else cell)
    rows = shown.to_string(index=False, float_format="{:.4g}".format, na_rep="")
    return "\n".join([printable(table.attrs["title"]), table.attrs["note"], "", rows])


def benchmark_text(bench: "Benchmark", form: str, score: str) -> str:
    """Return every cell as CSV or JSON, or the means and the first method's signed-rank tests."""
    from gc_plugins.evaluation.benchmarks.tables import figures

    if form != "table":
        return _csv(bench.cells) if form == "csv" else _json(_records(bench.cells))
    if bench.cells.empty:
        return "No finished cells."
    text = figures(bench, [score], ".3f")
    means = bench.table(score)
    if len(common := means.dropna()) > 1:
        label = "mean" if len(common) == len(means) else f"mean of {len(common)} complete rows"
        text.loc[(label, ""), :] = [f"{value:.3f}" for value in common.mean()]
    parts = [f"Mean {score} (seeds)", text.to_string()]
    if 1 < len(families := bench.table(score, by="family")) < len(set(bench.cells["problem"])):
        parts += ["", "By family", families.to_string(float_format="{:.3f}".format, na_rep="-")]
    first, *others = means.columns
    for other in others:
        with suppress(InputError):  # too few problems in common
            test = bench.signed_rank(first, other, score=score)
            parts += [
                "",
                f"Signed-rank test over {test.n_problems} problems: P({first} higher) = "
                f"{test.first:.2f}, P(equivalent) = {test.rope:.2f}, P({other} higher) = "
                f"{test.second:.2f}",
            ]
    return "\n".join(parts)


def system_list() -> str:
    """Return each system's name, description, and options with their defaults."""
    known = systems()
    width = max(map(len, known), default=0)
    lines = []
    for name, system in known.items():
        lines.append(f"{name:{width}}  {system.description}")
        if flags := [f"--{k.replace('_', '-')} {v}" for k, v in system.options.items()]:
            lines.append(f"{'':{width}}    {' '.join(flags)}")
    return "\n".join(lines)


def data_csv(run: Simulation) -> str:
    """Return the series with every digit, categories as words, and ``run`` for recordings."""
    columns = {}
    for j, (name, values) in enumerate(zip(run.var_names, run.data.T.tolist(), strict=True)):
        write = "level{:g}".format if j in run.categorical else float
        columns[name] = ["" if math.isnan(value) else write(value) for value in values]
    if len(run.lengths) > 1:
        columns = {"run": run.series.recording.tolist(), **columns}
    return csv_text(list(columns), zip(*columns.values(), strict=True))


def truth_csv(run: Simulation) -> str:
    """Return the true links, self-lags included, in the form that `compare` reads."""
    links = np.argwhere(np.isin(run.graph, ("-->", "o-o"))).tolist()
    rows = [(run.var_names[cause], run.var_names[effect], lag) for cause, effect, lag in links]
    return csv_text(["cause", "effect", "lag"], rows)


def _records(frame: "pd.DataFrame") -> list[dict[Any, Any]]:
    return frame.astype(object).where(frame.notna(), None).to_dict("records")


def _csv(frame: "pd.DataFrame") -> str:
    return csv_text(list(frame.columns), (record.values() for record in _records(frame)))


def _json(value: object) -> str:
    return json.dumps(value, indent=2, ensure_ascii=False)
