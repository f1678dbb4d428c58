import csv
import io
import json
import warnings

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import gc_plugins
from gc_plugins import DiscoveryWarning, Findings, InputError, Method, compare, simulate
from gc_plugins.cli import main
from gc_plugins.evaluation.truth import read_truth

# Several tests search too short a lag on purpose, which draws warnings.
pytestmark = pytest.mark.filterwarnings("ignore::gc_plugins.DiscoveryWarning")

RUN = simulate("five_linear", 300)
NAMES = list(RUN.var_names)
LINKS = [(NAMES[i], NAMES[j], int(lag)) for i, j, lag in np.argwhere(RUN.graph == "-->")]
FAST = "linear_granger"


def fixed(name, *links):
    def run(design, context):
        found = np.zeros_like(design.allowed)
        for link in links:
            found[link] = True
        return Findings(found, found * 1.0)

    return Method(name, "", run)


def explode(design, context):
    raise RuntimeError("no luck")


def test_each_row_is_what_discover_gives():
    methods = [FAST, ("kpcr", {"alpha": 0.01}), ("pcmci", {"tau_min": 1})]
    comparison = compare(RUN.data, methods, tau_max=3, n_jobs=1)
    assert list(comparison.table.index) == [FAST, "kpcr", "pcmci"]
    assert list(comparison.table.columns) == ["links", "seconds", "error"]
    for name, options in methods[1:]:
        alone = gc_plugins.discover(RUN.data, name, tau_max=3, n_jobs=1, **options)
        assert np.array_equal(comparison.results[name].p_matrix, alone.p_matrix)


def test_scores_and_agreement_by_hand():
    methods = [fixed("a", (0, 1, 2), (1, 2, 1)), fixed("b", (0, 1, 1))]
    comparison = compare(RUN, methods, tau_max=3)
    row = comparison.table.loc["a"]
    assert (row.links, row.precision, row.recall, row.shd) == (2, 0.5, 0.2, 4)
    assert (row.fpr, row.f1_lagged) == pytest.approx((1 / 15, 2 / 7))
    assert comparison.table.loc["b", "f1_lagged"] == 0
    agreement = comparison.agreement.set_index(["cause", "effect"])
    assert list(agreement.votes) == [2, 1, 0, 0, 0, 0]
    assert list(agreement.loc["x2", "x3"]) == [True, False, 1, False]


def test_a_failure_stays_in_its_row():
    comparison = compare(RUN, [Method("broken", "", explode), FAST], tau_max=3)
    assert "no luck" in comparison.table.loc["broken", "error"]
    assert np.isnan(comparison.table.loc["broken", "f1"])
    assert comparison.table.loc[FAST, "f1"] > 0.8 and list(comparison.results) == [FAST]
    assert "broken failed" in repr(comparison)


def test_labels_tell_one_method_apart():
    twice = compare(RUN, [FAST, (FAST, {"alpha": 0.5})], tau_max=1)
    assert list(twice.results) == [FAST, f"{FAST}:alpha=0.5"]
    named = compare(RUN, {"deep": (FAST, {"tau_max": 3}), FAST: {"alpha": 0.5}}, tau_max=1)
    assert named.results["deep"].tau_max == 3 and named.results[FAST].options["alpha"] == 0.5


def test_the_lag_is_chosen_once_for_all():
    comparison = compare(RUN, [FAST, fixed("idle")])
    assert comparison.tau_max == gc_plugins.discover(RUN.data, FAST).tau_max
    for result in comparison.results.values():
        assert result.tau_max == comparison.tau_max and "lag_selection" in result.diagnostics


def test_a_doubt_about_the_lag_choice_is_passed_on():
    with pytest.warns(DiscoveryWarning) as caught:
        compare(RUN, [FAST], lag_ceiling=2)
    assert sum("lag_ceiling" in str(w.message) for w in caught) == 1


def test_prior_knowledge_binds_every_method_even_as_an_iterator():
    comparison = compare(RUN, [FAST, "kpcr"], tau_max=3, forbid=iter([("x1", "x2")]), n_jobs=1)
    assert [r.summary[0, 1] for r in comparison.results.values()] == [False, False]


def test_a_doubt_about_the_data_is_raised_once_and_kept():
    data = np.column_stack([RUN.data, np.ones(len(RUN.data))])
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", DiscoveryWarning)
        comparison = compare(data, [FAST, fixed("idle")], tau_max=3)
    assert sum("X6" in str(w.message) for w in caught) == 1
    assert all(any("X6" in w for w in r.warnings) for r in comparison.results.values())


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"methods": ["kpcrr"]}, "Did you mean 'kpcr'"),
        ({"methods": []}, "at least one"),
        ({"methods": [FAST, FAST]}, "listed 2 times"),
        ({"methods": [3]}, r"\(name, options\)"),
        ({"methods": [(FAST, {"alfa": 1})]}, "no option 'alfa'"),
        ({"methods": [(FAST, {"columns": [0]})]}, "read once"),
        ({"methods": {"votes": FAST}}, "another label"),
        ({"alpha": 0.1}, "goes with it"),
        ({"tau_max": -1}, "tau_max"),
        ({"forbid": [("x1", "nope")]}, "nope"),
        ({"truth": [("x1", "nope")]}, "'nope', which is not in the data"),
        ({"truth": [("x1", "x2", -1)]}, "has lag -1"),
        ({"truth": ["x1"]}, "A true link is"),
        ({"truth": np.eye(3)}, "5 series"),
        ({"truth": np.full((5, 5, 2), "->")}, "only the marks"),
        ({"truth": "no such file.csv"}, "Cannot read"),
        ({"truth": 3.5}, "cannot be a float"),
    ],
)
def test_bad_input_is_refused_before_any_method_runs(keywords, message):
    calls = []
    spy = Method("spy", "", lambda design, context: calls.append(1))
    with pytest.raises(InputError, match=message):
        compare(RUN, **{"methods": [spy], "tau_max": 1, **keywords})
    assert not calls


def test_every_form_of_truth_gives_the_same_graph(tmp_path):
    from gc_plugins.adapters.causal_learn import to_general_graph

    run = simulate("contemporaneous", 10, tau_max=2, colliders=True)
    indices = np.argwhere(run.graph == "-->").tolist()
    links = [(NAMES[i], NAMES[j], lag) for i, j, lag in indices]
    frame = pd.DataFrame(links, columns=["Cause", "Effect", "Lag"])
    frame[["Lag", "Effect", "Cause"]].to_csv(tmp_path / "a.csv", index=False, sep=";")
    frame.to_csv(tmp_path / "b.csv", index=False, header=False, encoding="utf-8-sig")
    backwards = gc_plugins.Result(run.graph[::-1, ::-1], var_names=NAMES[::-1])
    forms = [run, run.graph, {"graph": run.graph}, run.graph == "-->", links, indices, frame]
    forms += [tmp_path / "a.csv", str(tmp_path / "b.csv"), backwards, backwards.links]
    forms += [to_general_graph(backwards), np.where(run.graph == "-->", "-->", "")]
    for form in forms:
        truth = read_truth(form, NAMES)
        assert truth.has_lags and np.array_equal(truth.graph, run.graph)


def test_a_truth_without_lags_gives_no_lag_scores():
    labelled = pd.DataFrame(RUN.summary, NAMES, NAMES).iloc[::-1, ::-1]
    for form in (RUN.summary, labelled, [link[:2] for link in LINKS], [*LINKS, ("x1", "x2")]):
        comparison = compare(RUN, [fixed("idle")], tau_max=1, truth=form)
        assert np.array_equal(comparison.truth.summary, RUN.summary)
        assert list(comparison.table.columns[-2:]) == ["auroc", "error"]


def test_names_that_half_match_are_not_matched_by_position():
    with pytest.raises(InputError, match="same names"):
        read_truth(RUN, ["x2", "x1", "a", "b", "c"])


def test_the_plot_and_the_report_are_written(tmp_path):
    comparison = compare(RUN, {"<b>a</b>": FAST, "b": Method("b", "", explode)}, tau_max=3)
    comparison.plot(tmp_path / "c.png")
    comparison.report(tmp_path / "c.html")
    assert (tmp_path / "c.png").read_bytes().startswith(b"\x89PNG")
    page = (tmp_path / "c.html").read_text(encoding="utf-8")
    assert "no luck" in page and "<b>a</b>" not in page


def test_simulate_feeds_compare_on_the_command_line(tmp_path, monkeypatch):
    def call(words):
        return CliRunner().invoke(main, words.split())

    monkeypatch.chdir(tmp_path)
    assert "ph_plant" in call("simulate").stdout
    made = call("simulate contemporaneous --n-series 4 --linear true -o d.csv --truth t.csv")
    run = simulate("contemporaneous", n_series=4, linear=True)
    assert made.exit_code == 0
    assert np.array_equal(np.loadtxt("d.csv", delimiter=",", skiprows=1), run.data)

    words = f"compare d.csv -m {FAST}:alpha=0.2,correction=none,kpcr --tau-max 1 --truth t.csv -j 1"
    methods = [(FAST, {"alpha": 0.2, "correction": "none"}), "kpcr"]
    expected = compare(run, methods, tau_max=1, n_jobs=1)
    rows = list(csv.DictReader(io.StringIO(call(f"{words} --format csv").stdout)))
    assert [float(row["auroc"]) for row in rows] == pytest.approx(list(expected.table.auroc))
    record = json.loads(call(f"{words} --format json").stdout)
    assert record["agreement"] == expected.agreement.to_dict("records")
    assert "votes" in call(words).stdout

    for bad in (f"{words} -o t.csv", "compare d.csv -m alpha=1", "simulate fan_in --steps 0"):
        refused = call(bad)
        assert refused.exit_code == 2 and "Error" in refused.stderr and not refused.stdout


@pytest.mark.parametrize(
    "content",
    [
        b"Target,Source\nb,a\n",
        b"a  b\n",
        b",b,a,c\nb,0,0,0\na,1,,0\nc,0,0,0\n",
        "cause\teffect\r\na\tb\r\n".encode("utf-16"),
    ],
)
def test_truth_files_as_people_save_them(tmp_path, content):
    (path := tmp_path / "truth.csv").write_bytes(content)
    assert np.argwhere(read_truth(path, ["a", "b", "c"]).summary).tolist() == [[0, 1]]


def test_an_empty_truth_file_is_no_empty_graph(tmp_path):
    (path := tmp_path / "truth.csv").touch()
    with pytest.raises(InputError, match="is empty"):
        read_truth(path, NAMES)


def test_a_truth_array_as_nested_lists_or_with_column_names_alone():
    run = simulate("mediator", 50)
    between = (run.summary & ~np.eye(3, dtype=bool)).astype(int)
    for truth, expected in [
        (run.graph.tolist(), run.summary),
        (run.summary.tolist(), run.summary),
        (between.tolist(), between),
        (pd.DataFrame(between, columns=run.var_names), between),
    ]:
        assert (read_truth(truth, run.var_names).summary == expected).all()


def test_with_targets_only_the_links_into_them_are_scored():
    run = gc_plugins.simulate("mediator", 300)
    target = int(np.flatnonzero((run.summary & ~np.eye(3, dtype=bool)).sum(axis=0) == 1)[0])
    table = gc_plugins.compare(run, "kpcr", tau_max=1, targets=[run.var_names[target]]).table
    assert list(table.loc["kpcr", ["links", "f1", "auroc", "f1_lagged", "fpr"]]) == [1, 1, 1, 1, 0]


def test_each_method_chooses_its_lags_and_reads_as_discover_does():
    data = simulate("conditions", 400, 4, condition="upsampled").data[:, :3]
    keywords = {"n_jobs": 1, "missing_flag": 99}
    comparison = compare(data, ["gp_search", FAST], **keywords)
    for name, result in comparison.results.items():
        assert result == gc_plugins.discover(data, name, **keywords)


def test_imports_are_not_counted_in_the_seconds(tmp_path, monkeypatch):
    import time

    clock = [0.0]
    monkeypatch.setattr(time, "perf_counter", lambda: clock[0])
    monkeypatch.setattr(time, "test_clock", clock, raising=False)
    (tmp_path / "slow_to_import.py").write_text("import time\ntime.test_clock[0] += 100\n")
    monkeypatch.syspath_prepend(tmp_path)

    def run(design, context):
        import slow_to_import  # noqa: F401

        clock[0] += 2
        return Findings(np.zeros_like(design.allowed), np.zeros(design.allowed.shape))

    assert compare(RUN, [Method("lazy", "", run)], tau_max=1).table.seconds.item() == 2
    assert clock == [102]
