"""`compare` with held-out rows."""

import numpy as np
import pytest
from made_systems import pair

from gc_plugins import Findings, InputError, Method, compare

pytestmark = pytest.mark.filterwarnings("ignore::gc_plugins.DiscoveryWarning")


def fixed(name, *links):
    def run(design, context):
        found = np.zeros_like(design.allowed)
        for link in links:
            found[link] = True
        return Findings(found, found * 1.0)

    return Method(name, "", run, lag0=True)


TRUE = fixed("right", (0, 1, 1))


def test_skill_is_the_mean_share_of_squared_error_saved():
    data = pair(lambda x, e: x**2 + 2**0.5 * e, 2000)
    methods = [TRUE, fixed("none"), fixed("same step", (0, 1, 0)), fixed("reverse", (1, 0, 1))]
    comparison = compare(data, methods, tau_max=1, holdout=0.25)
    table = comparison.table
    assert table.skill["right"] == pytest.approx(0.25, abs=3 * table.skill_se["right"])
    assert 0.01 < table.skill_se["right"] < 0.05
    assert table.skill["none"] == table.skill["same step"] == 0
    assert abs(table.skill["reverse"]) < 0.01
    assert comparison.skill_by_series["right"].tolist() == [0, 2 * table.skill["right"]]
    alone = compare(data, [TRUE], tau_max=1, holdout=0.25, targets=["y"]).table
    assert alone.skill["right"] == pytest.approx(2 * table.skill["right"])


@pytest.mark.parametrize("treatment", [{}, {"detrend": True, "season": 5, "difference": ["x"]}])
def test_nothing_held_out_reaches_the_graph_or_the_fit(treatment):
    from gc_plugins.effects.record import Record
    from gc_plugins.effects.skill import Trial, held_out_rows
    from gc_plugins.reading.ingest import as_series

    data = pair(lambda x, e: x + e, 200)
    spoiled = data.copy()
    spoiled[170:] += 50
    runs = []
    for frame in (data, spoiled):
        comparison = compare(frame, ["linear_granger"], holdout=0.25, n_jobs=1, **treatment)
        result = comparison.results["linear_granger"]
        series = as_series(frame)
        trial = Trial(Record.of(series, treatment), held_out_rows(series, 0.25), [result])
        runs.append((result, trial.squared_errors(result, 1)))
    assert runs[0][0] == runs[1][0]
    assert runs[0][1][:20] == pytest.approx(runs[1][1][:20])
    assert runs[1][1][20] > 100


@pytest.mark.parametrize("holdout", [0, 1, True, "half", 0.001, 0.999])
def test_a_bad_share_is_refused(holdout):
    with pytest.raises(InputError, match="holdout="):
        compare(pair(lambda x, e: e), [TRUE], holdout=holdout)
