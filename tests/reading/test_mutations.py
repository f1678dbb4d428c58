"""A damaged table gives series or an `InputError`, with no stray warning and in little memory."""

import io
import random
import tracemalloc
import warnings

import numpy as np
import pandas as pd
import pytest

from gc_plugins.errors import InputError, collect_warnings
from gc_plugins.reading.ingest import as_series

MOST_BYTES = 50e6
FRAME = pd.DataFrame(np.random.default_rng(0).normal(size=(24, 2)).round(2), columns=["a", "b"])
DAYS = pd.bdate_range("2020-01-01", periods=24, name="date")
STEP = np.arange(24)
TABLES = [
    "# a gauge\n" + FRAME.set_axis(DAYS).assign(sky=["sun", "fog"] * 12).to_csv() + "Total,1,2,\n",
    FRAME.set_axis(DAYS.strftime("%d/%m/%Y %H:%M")).to_csv(sep=";", decimal=","),
    FRAME.set_axis(DAYS.strftime("%Y%m%d")).to_csv().replace("\n", "\nCode:,5,2\n", 1),
    FRAME.assign(Year=2001, DoY=STEP // 6 + 1, Hour=STEP % 6 * 4).to_csv(sep="\t", index=False),
    FRAME.assign(run=STEP // 12, time=STEP % 12).to_string(index=False),
    FRAME.set_axis(DAYS).reset_index().melt("date").to_csv(index=False),
    FRAME.set_axis(STEP + 1990).T.to_csv(),
    pd.DataFrame(np.resize(FRAME, (5, 12)), range(1990, 1995)).to_string(header=False)
    + "\n-99\nEnd",
    FRAME.assign(c=["<1", "900 ms", "1.2 s"] * 8, week=[f"2020-W{k + 1}" for k in STEP]).to_csv(),
    FRAME.set_axis(DAYS.astype(str)).to_json(orient="split", indent=1),
]
PIECES = [*',;\t \n"#-.:/e0', "", "NA", "inf", "1e308", "-1e308", "9" * 30, "1e-320", "-999", "\0"]
PIECES += ["2020-13-45", "9999-12-31", "0000", "24:00", "2020-W99", "Q9", "year", "date", "é", "²"]


def mutated(text, rng):
    for _ in range(rng.randint(1, 4)):
        mark = rng.choice(["\n", ",", " ", "\t", ";"])
        parts = text.split(mark) if rng.random() < 0.7 else None
        parts, mark = (parts, mark) if parts else (list(text) or [""], "")
        i, j = sorted(rng.randrange(len(parts)) for _ in range(2))
        start, stop, new = rng.choice(
            [
                (i, i + 1, [rng.choice(PIECES)]),
                (i, i, [rng.choice(PIECES)]),
                (i, i + 1, [parts[j]]),
                (i, j, []),
                (i, i, parts[i:j]),
                (j, len(parts), []),
            ]
        )
        parts[start:stop] = new
        text = mark.join(parts)
    return text


def check(raw):
    tracemalloc.start()
    try:
        with collect_warnings(), warnings.catch_warnings():
            warnings.simplefilter("error")
            series = as_series(io.BytesIO(raw))
    except InputError:
        return 0
    finally:
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak < MOST_BYTES
    assert series.values.shape == (sum(series.lengths), len(set(series.names)))
    assert not np.isinf(series.values).any()
    return 1


@pytest.mark.parametrize("seed", range(len(TABLES)))
def test_mutated_text(seed):
    rng = random.Random(seed)
    assert check(TABLES[seed].encode())
    assert sum(check(mutated(TABLES[seed], rng).encode()) for _ in range(20)) > 0


@pytest.mark.parametrize("save", [np.save, np.savez, np.savez_compressed])
def test_mutated_arrays(save):
    save(file := io.BytesIO(), FRAME.to_numpy())
    rng, raw = random.Random(0), file.getvalue()
    assert check(raw)
    check(raw.replace(b"(24, 2), }        ", b"(2400000000, 2), }"))
    for _ in range(30):
        at = rng.randrange(len(raw))
        check(raw[:at] + rng.randbytes(1) + raw[at + rng.choice([1, 1, 9999]) :])
