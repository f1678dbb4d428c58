"""The ``inspect`` command."""

import json
from collections.abc import Sequence
from typing import Any

import click
import numpy as np

from gc_plugins._support.files import csv_text
from gc_plugins._support.names import listing
from gc_plugins.cli.options import (
    data_from,
    discover_keywords,
    output_form,
    output_options,
    reading_options,
)
from gc_plugins.cli.output import check_outputs, emit
from gc_plugins.data.series import Series
from gc_plugins.reading.ingest import convert
from gc_plugins.reading.table import Reading
from gc_plugins.report.words import align, count, duration, printable

_COLUMNS = ["series", "values", "gaps", "min", "median", "max", "categories"]


@click.command()
@click.argument("files", metavar="FILE...", nargs=-1, required=True)
@reading_options
@output_options
def inspect(files: Sequence[str], form: str | None, output: str | None, **flags: Any) -> None:
    """Show how FILE is read: its series, time step, gaps and flags, and what is left out.

    No method is run. The flags are those with which discover reads a file.
    """
    check_outputs([output], files)
    reading = Reading(**discover_keywords(flags))
    with data_from(files) as data:
        series = convert(data, reading, None)
    rows = [_summary(series, i) for i in range(len(series.names))]
    form = output_form(form, output)
    if form == "json":
        facts = {"lengths": series.lengths, "interval": series.interval, "notes": reading.notes}
        listed = [dict(zip(_COLUMNS, row, strict=True)) for row in rows]
        text = json.dumps({**facts, "series": listed}, indent=2, ensure_ascii=False)
    elif form == "csv":
        text = csv_text(_COLUMNS, rows)
    else:
        text = _page(series, reading, rows)
    emit(text, output, form)


def _summary(series: Series, column: int) -> list[Any]:
    values = series.values[:, column]
    known = values[~np.isnan(values)]
    words = (series.labels or {}).get(column)
    levels = [None] * 3 if words or not len(known) else np.quantile(known, [0, 0.5, 1]).tolist()
    return [
        series.names[column],
        len(known),
        len(values) - len(known),
        *levels,
        listing(words or ()),
    ]


def _page(series: Series, reading: Reading, rows: list[list[Any]]) -> str:
    steps = count(len(series.values), "time step")
    steps += f" in {len(series.lengths)} recordings" if len(series.lengths) > 1 else ""
    gaps = np.isnan(series.values)
    facts = {
        "Time": ["no column; each row is one step"],
        "Flags": ["none"],
        "Left out": ["nothing"],
    }
    facts |= reading.notes
    facts["Time step"] = [duration(1, series.interval) if series.interval else "of unknown length"]
    facts["Gaps"] = [
        f"{gaps.mean():.1%} of the cells; {count(gaps.all(axis=1).sum(), 'empty step')}"
    ]
    lines = [f"{series.source}: {len(series.names)} series, {steps}"]
    for topic in (
        "Sheet",
        "Rows",
        "Shape",
        "Time",
        "Time step",
        "Gaps",
        "Cells",
        "Flags",
        "Left out",
    ):
        lines += [f"{topic + ':':11}{'; '.join(facts[topic])}"] if topic in facts else []
    table = [_COLUMNS[:-1], *([_cell(cell) for cell in row[:-1]] for row in rows)]
    words = ["", *(row[-1] and f"  text: {row[-1]}" for row in rows)]
    lines += ["", *map(str.__add__, align(table, text_columns=1), words)]
    return "\n".join(map(printable, lines))


def _cell(value: object) -> str:
    return f"{value:.6g}" if isinstance(value, float) else "" if value is None else str(value)
