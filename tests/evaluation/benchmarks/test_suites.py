"""The suites' tables, and the page that they are written into."""

import re
from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, stats
from statsmodels.api import OLS, add_constant

from gc_plugins import DiscoveryWarning, InputError, discover, simulate
from gc_plugins.evaluation.benchmarks import reproduce, tables
from gc_plugins.evaluation.benchmarks.benchmarking import plan
from gc_plugins.evaluation.benchmarks.calibration import LinearSystem, exact_z
from gc_plugins.evaluation.benchmarks.cells import Cell, Store
from gc_plugins.evaluation.benchmarks.pages import Page
from gc_plugins.evaluation.benchmarks.problems import Case
from gc_plugins.evaluation.benchmarks.scoreboard import collect
from gc_plugins.evaluation.benchmarks.suites import SUITES
from gc_plugins.evaluation.metrics import SCORES
from gc_plugins.evaluation.truth import Truth
from gc_plugins.result import Result


def made_up(scores, score="f1", family=lambda problem: problem[0]):
    """A benchmark from {method: {problem: [the score of each seed]}}."""
    return collect(
        [
            Cell(problem, family(problem), 250, method, seed, {}, {"f1": v, score: v}, 0.0)
            for method, problems in scores.items()
            for problem, values in problems.items()
            for seed, v in enumerate(values)
        ]
    )


def case(name="case", family="f"):
    run = simulate("mediator", 40)
    return Case(name, family, replace(run.series, lengths=(20, 20)), Truth(run.graph), 1, True, "c")


@pytest.mark.parametrize("name", SUITES)
def test_every_suite_can_be_planned_and_rendered(name):
    suite = SUITES[name]
    entries = plan(suite.problems([case()])[:1], suite.contenders(), [0])
    scores = dict.fromkeys([*SCORES, "flagged", "p_below_0.05"], 0.25)
    done = [entry.cell(0, scores, 1.0, "") for entry in entries[:-1]]
    text = reproduce.render(name, collect([*done, entries[-1].cell(0, {}, 1.0, "no luck")]))
    assert re.search(r"0\.25|25\.0%", text) and f"{entries[-1].contender.label} on " in text
    table = text[text.index("|") :].split("\n\n")[0]
    assert len({line.count("|") for line in table.splitlines()}) == 1


def test_the_papers_figure_stands_beside_the_variant_that_reproduces_it():
    scores = {
        "gp_search": {"moran": [1.0]},
        "kpcr": {"moran": [0.9]},
        "kpcr_paper": {"moran": [0.7, 0.7], "mediator": [0.5]},
    }
    lines = reproduce.render("paper", made_up(scores)).replace(", 250 steps", "").splitlines()
    assert lines[0] == "| System | gp_search | *paper's best* | kpcr | kpcr_paper | *paper* |"
    assert lines[2] == "| moran | 1.00 (1) | *0.79* | 0.90 (1) | 0.70 (2) | *0.69* |"
    assert lines[3] == "| mediator | – | *0.99* | – | 0.50 (1) † | *0.98* |"
    assert lines[4].endswith("| **0.600** of 2 systems | *0.835* |")
    assert lines[-1] == "Not run: pcmci, gp_sic, gp_sic_paper, kgc, lsngc, pcmci_gpdc."


def test_a_weight_counts_a_family_several_times(tmp_path):
    cases, store = [case("a", "plain"), case("b", "odd")], Store(tmp_path)
    entries = reproduce.plan_suites(["stress"], cases, [0], methods=["gp_search"])
    for entry, f1 in zip(entries, (1.0, 0.2), strict=True):
        store.save(entry.cell(0, {"f1": f1, "auroc": f1, "auprc": 0.5, "f1_best_cut": 1.0}, 1, ""))
    text = tables.families(reproduce.read_suite("stress", cases, store, [0], {"plain": 3}))
    assert "| plain (× 3) | 1 | 1.00 / 1.00 / 1.00 / 0.50 |" in text
    assert "| **All** | 2 | 0.800 / 1.000 / 0.800 / 0.500 |" in text
    for weights in ({"plane": 3}, {"plain": 0}, {"plain": "x"}):
        with pytest.raises(InputError, match="pla"):
            reproduce.check_weights(weights, cases)


def test_an_ablation_is_compared_on_the_seeds_that_it_shares():
    scores = {
        "ours": {"a1": [1.0, 0.0], "a2": [0.5], "none": [0.01]},
        "no curves": {"a1": [0.8], "a2": [0.5], "none": [0.04]},
    }
    bench = made_up(scores, "fpr", lambda p: tables.UNRELATED if p == "none" else "a")
    assert tables.ablation(bench, "ours").splitlines()[2:] == [
        "| ours | 0.500 | 1.00% | 4 |",
        "| no curves | -0.100 | +3.00% | 3 |",
    ]


def test_an_ablation_marks_the_changes_that_stand_out():
    scores = {"ours": {"p": [0.5] * 3}, "a": {"p": [0.4, 0.3, 0.4]}, "b": {"p": [0.1, 0.6, 0.4]}}
    rows = tables.ablation(made_up(scores, "fpr", lambda p: "all"), "ours").splitlines()[2:]
    assert rows == ["| ours | 0.500 | 3 |", "| a | **-0.133** | 3 |", "| b | -0.133 | 3 |"]


def test_a_page_is_refreshed_method_by_method(tmp_path):
    names = ("summary", "independent", "independent: gp_sic", "independent: kpcr")
    blocks = [f"<!-- generated: {name} -->\n| old |\n<!-- end: {name} -->\n" for name in names]
    (path := tmp_path / "page.md").write_text("".join(blocks))
    for rate in (0.5, 0.01):
        scores = {"gp_search": {"p": [rate]}, "pcmci": {"p": [0.1]}, "kpcr": {"p": [0.02]}}
        with pytest.warns(DiscoveryWarning, match="'independent: gp_sic' is left as it was"):
            reproduce.update_page(Page(path, ""), {"independent": made_up(scores, "fpr")})
    with pytest.warns(DiscoveryWarning) as caught:
        bench = made_up({"gp_search": {"p": [0.9]}}, "fpr")
        reproduce.update_page(Page(path, ""), {"independent": bench})
    assert str(caught[-1].message).endswith("for want of current cells of pcmci.")
    bench = made_up(
        {"gp_search": {"p": [0.9]}, "pcmci": {"p": [0.9]}, "kpcr": {"p": [0.03]}}, "fpr"
    )
    reproduce.update_page(Page(path, ""), {"independent": bench}, only=["kpcr"])
    summary, rest, kept, alone = map(Page(path, "").get, names)
    assert summary.splitlines()[2:] == ["| Independent series | False pairs | 1.0% | 10.0% |"]
    assert rest.endswith("| p | 1.0% (1) | 10.0% (1) |") and alone.endswith("| p | 3.0% (1) |")
    assert kept == "| old |"


def test_calibration_scores_sizes_and_p_values_against_the_linear_model():
    problem = LinearSystem("linear", 500, {"noise": "gaussian", "autocorrelation": 0.5})
    series, lag, truth = problem.load(0)
    x, sizes = series.values, np.zeros(truth.graph.shape)
    for j in range(5):
        causes, lags = np.nonzero(truth.graph[:, j] == "-->")
        X = np.column_stack([x[2 - k : len(x) - k, i] for i, k in zip(causes, lags, strict=True)])
        fit = OLS(x[2:, j], add_constant(X)).fit()
        sizes[causes, j, lags] = (fit.tvalues / np.sqrt(fit.tvalues**2 + fit.df_resid))[1:]
    result = discover(series, "linear_granger", tau_max=lag)
    p = np.where(truth.summary, 0.0, 0.5)
    p[tuple(np.argwhere(~truth.summary)[:3].T)] = 0.001, 0.02, 0.03
    scores = truth.score(replace(result, effect_matrix=sizes * 0.9, pair_p_values=p))
    found = (result.graph == "-->") & ~np.eye(5, dtype=bool)[:, :, None] & (sizes != 0)
    assert scores["size_error"] == pytest.approx(0.1 * np.abs(sizes[found]).mean())
    assert (scores["p_below_0.05"], scores["p_below_0.01"]) == pytest.approx((3 / 15, 1 / 15))


@pytest.mark.parametrize("noise", ["gaussian", "t3"])
def test_the_exact_z_is_that_of_the_true_likelihood(noise):
    series, _, truth = LinearSystem("linear", 250, {"noise": noise, "autocorrelation": 0.5}).load(1)
    x, links = series.values, truth.graph == "-->"
    law = stats.t(3) if noise == "t3" else stats.norm()
    cell = next(tuple(cell) for cell in np.argwhere(links) if cell[0] != cell[1])

    def least_loss(parents):
        X = add_constant(np.column_stack([x[2 - k : len(x) - k, i] for i, k in parents]))

        def loss(b):
            errors = (x[2:, cell[1]] - X @ b[1:]) / np.exp(b[0])
            return len(X) * b[0] - law.logpdf(errors).sum()

        return optimize.minimize(loss, np.zeros(X.shape[1] + 1)).fun

    parents = list(map(tuple, np.argwhere(links[:, cell[1]])))
    z = np.sqrt(2 * (least_loss([p for p in parents if p != cell[::2]]) - least_loss(parents)))
    assert exact_z(x, links, cell, noise == "t3") == pytest.approx(z, rel=1e-4)

    graph, p = np.full(links.shape, "", dtype="<U3"), np.ones(links.shape)
    graph[cell], p[cell] = "-->", 2 * stats.norm.sf(1.35 * z)
    assert truth.score(Result(graph, p_matrix=p))["z_ratio"] == pytest.approx(1.35, rel=1e-4)


def test_a_slow_peer_is_compared_on_the_cases_that_it_finished():
    scores = {"ours": {"a1": [1.0], "a2": [0.5], "b": [0.0]}, "slow": {"a1": [0.4], "b": [0.2]}}
    lines = tables.cases(made_up(scores, "auroc")).splitlines()
    assert lines[2] == "| ours | 3 | 0.500 / 0.500 |  |"
    assert lines[3] == "| slow | 2 | 0.300 / 0.300 | 0.500 / 0.500 |"
    assert "| **a** | **0.75 / 0.75** | **0.40 / 0.40 (1 of 2)** |" in lines
    assert lines[-1] == "| b | 0.00 / 0.00 | 0.20 / 0.20 |"


def test_a_page_with_some_of_a_suites_methods_gets_no_others(tmp_path):
    blocks = ["summary", "independent: gp_search, pcmci"]
    path = tmp_path / "page.md"
    path.write_text("".join(f"<!-- generated: {b} -->\n<!-- end: {b} -->\n" for b in blocks))
    scores = {"gp_search": {"p": [0.01]}, "pcmci": {"p": [0.1]}, "kpcr": {"p": [0.02]}}
    reproduce.update_page(Page(path, ""), {"independent": made_up(scores, "fpr")})
    assert Page(path, "").names == blocks
    assert Page(path, "").get("summary").endswith("| 1.0% | 10.0% |")
