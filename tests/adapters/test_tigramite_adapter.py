"""PCMCIAdapter in place of PCMCI, and tigramite's own tools on what it returns."""

import csv
import inspect

import matplotlib.pyplot as plt
import numpy as np
import pytest
from adapter_data import CHAIN, NAMES, arrows, chain, doubts
from joblib import parallel_config
from sklearn.linear_model import LinearRegression
from tigramite import plotting
from tigramite.causal_effects import CausalEffects
from tigramite.data_processing import DataFrame
from tigramite.independence_tests.parcorr import ParCorr
from tigramite.models import LinearMediation, Prediction
from tigramite.pcmci import PCMCI

import gc_plugins
from gc_plugins import InputError
from gc_plugins.adapters.tigramite import PCMCIAdapter, from_results, to_results
from gc_plugins.evaluation import simulate

plt.switch_backend("agg")


def adapter_for(method, data=None, **settings):
    frame = DataFrame(chain() if data is None else data, var_names=NAMES)
    return PCMCIAdapter(dataframe=frame, method=method, **settings)


@pytest.fixture(scope="module")
def plus():
    """The default method's run on data with a link at lag 0."""
    adapter = PCMCIAdapter(DataFrame(chain(now=0.8), var_names=NAMES), n_jobs=1)
    adapter.run_pcmciplus(tau_max=2)
    return adapter


@pytest.mark.parametrize("run", ["run_pcmci", "run_pcmciplus"])
def test_all_of_tigramites_keywords_and_keys(run):
    adapter = adapter_for("gp_search", chain(40))
    theirs = PCMCI(adapter.dataframe, ParCorr())
    signature = inspect.signature(getattr(theirs, run))
    assert isinstance(adapter, PCMCI)
    assert inspect.signature(getattr(adapter, run)) == signature
    settings = {name: p.default for name, p in signature.parameters.items()} | {"pc_alpha": None}
    with doubts() as said:
        ours = getattr(adapter, run)(*settings.values())
    expected = getattr(theirs, run)(**settings)
    assert ours.keys() == expected.keys()
    assert ours.get("sepsets", {}).keys() == expected.get("sepsets", {}).keys()
    for key in ("graph", "p_matrix", "val_matrix"):
        assert (ours[key].shape, ours[key].dtype) == (expected[key].shape, expected[key].dtype)
    (ignored,) = [message for message in said if message.startswith("Ignored")]
    acting = {
        "selected_links",
        "link_assumptions",
        "tau_min",
        "tau_max",
        "alpha_level",
        "fdr_method",
    }
    assert {name for name in settings if name in ignored} == set(settings) - acting


@pytest.mark.parametrize("method", ["linear_granger", "granger_lasso"])
def test_with_no_other_keyword_it_is_discover_and_silent(method):
    adapter = adapter_for(method)
    with doubts() as said:
        results = adapter.run_pcmci(tau_max=2)
    assert not said
    assert adapter.result == gc_plugins.discover(chain(), method, tau_max=2, var_names=NAMES)
    assert results is adapter.results
    assert not results["graph"][:, :, 0].any()


def test_tau_min_and_link_assumptions_act():
    adapter = adapter_for("linear_granger")
    with doubts():
        late = adapter.run_pcmci(tau_min=2, tau_max=2)
        assumptions = PCMCI.build_link_assumptions({1: {(0, -1): "", (2, -2): "-->"}}, 3, 2)
        bound = adapter.run_pcmci(link_assumptions=assumptions, tau_max=2, alpha_level=1)
    assert (1, 2, 2) in arrows(late["graph"])
    assert (late["p_matrix"][:, :, :2] == 1).all()
    for cell, expected in {(0, 1, 1): ("", 1, 0), (2, 1, 2): ("-->", 0, 1)}.items():
        assert tuple(bound[key][cell] for key in ("graph", "p_matrix", "val_matrix")) == expected
    assert len(arrows(bound["graph"])) == 17


@pytest.mark.parametrize("method", ["kpcr", "linear_granger"])
@pytest.mark.parametrize("tau_min", [0, 2])
def test_alpha_level_and_fdr_method_mean_what_they_do_in_tigramite(method, tau_min):
    adapter, lags = adapter_for(method, chain(100)), {"tau_min": tau_min, "tau_max": 3}
    with doubts() as said:
        raw = adapter.run_pcmci(alpha_level=0.4, **lags)
        unadjusted_pairs = adapter.result.pair_p_values
        adjusted = adapter.run_pcmci(alpha_level=0.4, fdr_method="fdr_bh", **lags)
    assert not any("Ignored" in message for message in said)
    np.testing.assert_allclose(raw["p_matrix"].min(axis=2), unadjusted_pairs)
    everything = PCMCI.build_link_assumptions({}, 3, **lags)
    expected = adapter.get_corrected_pvalues(raw["p_matrix"], link_assumptions=everything, **lags)
    np.testing.assert_allclose(adjusted["p_matrix"], expected)
    for results in (raw, adjusted):
        graph = adapter.get_graph_from_pmatrix(results["p_matrix"], 0.4, **lags)
        np.testing.assert_array_equal(results["graph"], graph)
    assert arrows(adjusted["graph"]) < arrows(raw["graph"])
    np.testing.assert_array_equal(adapter.result.graph, adjusted["graph"])


def test_a_left_over_test_draws_one_warning():
    frame = DataFrame(chain())
    for arguments, settings in [((ParCorr(),), {}), ((), {"cond_ind_test": ParCorr()})]:
        with doubts() as said:
            adapter = PCMCIAdapter(frame, *arguments, **settings)
        assert len(said) == 1
        assert "cond_ind_test" in said[0]
        assert adapter.method.name == "gp_search"


def test_what_cannot_be_done_says_what_to_use():
    adapter = adapter_for("kpcr")
    with pytest.raises(InputError, match=r"no lag-0 form. Use run_pcmci.*gp_search_plus"):
        adapter_for("kgc").run_pcmciplus()
    with pytest.raises(InputError, match="use link_assumptions"):
        adapter.run_pcmci({0: []})
    with pytest.raises(TypeError, match="own options go to PCMCIAdapter"):
        adapter.run_pcmci(lengthscale_factor=2)
    with pytest.raises(InputError, match="'none' or 'fdr_bh'"):
        adapter.run_pcmci(fdr_method="holm")
    with pytest.raises(InputError, match="no option 'alhpa'"):
        adapter_for("kpcr", alhpa=0.1)
    with pytest.raises(InputError, match="needs a tigramite DataFrame"):
        PCMCIAdapter(chain())


def test_no_inherited_algorithm_reaches_for_a_test():
    adapter = adapter_for("kpcr")
    served = {"run_pcmci", "run_pcmciplus", "run_bootstrap_of", "run_sliding_window_of"}
    others = {name for name in dir(PCMCI) if name.startswith("run_")} - served
    for name in [*others, "get_lagged_dependencies"]:
        with pytest.raises(InputError, match=f"{name} needs a .* test.*Use run_pcmci"):
            getattr(adapter, name)(tau_max=1)


def test_run_pcmciplus_uses_the_lag0_form(plus):
    assert plus.result.method == "gp_search_plus"
    assert arrows(plus.results["graph"]) == CHAIN | {(0, 2, 0)}
    assert plus.all_lagged_parents == {0: [(0, -1)], 1: [(0, -1)], 2: [(1, -2)]}


def test_run_pcmci_with_a_lag0_method_searches_lag_0_unless_tau_min_says_not():
    adapter = adapter_for("var_lingam", chain(now=0.8))
    assert adapter.run_pcmci(tau_max=2)["graph"][0, 2, 0] == "-->"
    with doubts():
        assert not adapter.run_pcmci(tau_min=1, tau_max=2)["graph"][:, :, 0].any()


def test_tigramite_draws_writes_and_prints_our_results(plus, tmp_path, capsys):
    results = to_results(plus.result)
    arrays = {"graph": results["graph"], "val_matrix": results["val_matrix"], "var_names": NAMES}
    for plot in (plotting.plot_graph, plotting.plot_time_series_graph):
        figure, axes = plot(**arrays)
        assert len(axes.patches) >= 3
        plt.close(figure)
    plotting.write_csv(save_name=tmp_path / "links.csv", **arrays)
    with open(tmp_path / "links.csv") as file:
        assert ["a", "c", "0", "-->"] in [row[:4] for row in csv.reader(file)]
    plus.print_significant_links(results["p_matrix"], results["val_matrix"], graph=results["graph"])
    assert "Variable c has 2 link(s)" in capsys.readouterr().out
    adapter_for("linear_granger", verbosity=1).run_pcmci(tau_max=2)
    assert "(b -2): pval = 0.00000" in capsys.readouterr().out


@pytest.mark.parametrize("plot", [plotting.plot_graph, plotting.plot_time_series_graph])
@pytest.mark.parametrize("links", [set(), {(0, 0, 1)}, {(0, 1, 1)}])
def test_tigramite_draws_a_results_own_arrays_and_leaves_them_unchanged(plot, links):
    graph = np.full((2, 2, 2), "", dtype="<U3")
    for cell in links:
        graph[cell] = "-->"
    result = from_results(graph)
    figure, _ = plot(result.graph, result.val_matrix, var_names=result.var_names)
    plt.close(figure)
    assert np.array_equal(result.graph, graph)


def test_tigramites_models_take_our_graph(plus):
    graph, frame = plus.results["graph"], plus.dataframe
    parents = plus.return_parents_dict(graph, plus.results["val_matrix"], True)
    mediation = LinearMediation(frame, data_transform=None)
    mediation.fit_model(parents, tau_max=3)
    assert mediation.get_coeff(1, -2, 2) == pytest.approx(-0.8, abs=0.1)

    effects = CausalEffects(graph, "stationary_dag", X=[(0, -1)], Y=[(1, 0)])
    effects.fit_wright_effect(frame)
    assert effects.predict_wright_effect(np.ones((1, 1))).item() == pytest.approx(0.8, abs=0.15)

    prediction = Prediction(frame, range(150), range(150, 200), LinearRegression())
    prediction.fit(plus.all_parents, selected_targets=[1], tau_max=2)
    assert np.corrcoef(prediction.predict(1), frame.values[0][150:, 1])[0, 1] > 0.5


def test_sliding_windows_see_a_link_come_and_go():
    data = np.vstack([chain(100), np.random.default_rng(1).uniform(-1, 1, (101, 3))])
    adapter = adapter_for("linear_granger", data)
    with doubts() as said:
        output = adapter.run_sliding_window_of(
            "run_pcmci", {"tau_max": 2, "pc_alpha": 0.1}, 100, 100
        )
    assert output["window_results"].keys() == adapter.results.keys()
    assert output["window_results"]["graph"][:, 1, 2, 2].tolist() == ["-->", ""]
    assert len(said) == 1


def test_a_failed_replicate_leaves_the_frame_as_it_was():
    adapter = adapter_for("linear_granger")
    with pytest.raises(InputError):
        adapter.run_sliding_window_of("run_pcmci", {"tau_max": 1}, 50, 4)
    with pytest.raises(InputError), parallel_config(backend="sequential"):
        adapter.run_bootstrap_of("run_pcmci", {"tau_max": -1})
    assert adapter.dataframe.bootstrap is None
    assert len(adapter.dataframe.reference_points) == 200


def bootstrap(adapter, samples, **settings):
    with parallel_config(backend="sequential"), doubts():
        return adapter.run_bootstrap_of("run_pcmci", boot_samples=samples, seed=0, **settings)


@pytest.mark.parametrize("blocks", [1, "cube_root"])
def test_the_bootstrap_resamples_and_keeps_true_links(blocks):
    adapter = adapter_for("linear_granger")
    output = bootstrap(adapter, 5, method_args={"tau_max": 2}, boot_blocklength=blocks)
    assert arrows(output["summary_results"]["most_frequent_links"]) == CHAIN
    assert len(set(output["boot_results"]["val_matrix"][:, 0, 1, 1])) == 5
    assert 100 < adapter.result.diagnostics["rows_used"]["a"] < 150


@pytest.mark.parametrize("method", ["gp_search", "gp_sic", "kpcr"])
def test_false_links_stay_rare_under_the_bootstrap(method):
    found = []
    for seed in range(3):
        data = simulate("independent", steps=120, seed=seed, n_series=3).data
        graphs = bootstrap(adapter_for(method, data), 4, method_args={"tau_max": 1})["boot_results"]
        found.append(graphs["graph"][:, ~np.eye(3, dtype=bool), 1] != "")
    assert np.mean(found) <= 0.08


def test_pcmcis_arguments_may_stay_in_their_places(capsys):
    with doubts():
        results = PCMCIAdapter(DataFrame(chain()), ParCorr(), 1).run_pcmci(None, None, 1, 2)
    assert arrows(results["graph"]) == CHAIN
    assert "Significant links" in capsys.readouterr().out


def test_an_option_that_the_lag0_form_lacks_is_ignored_with_a_warning():
    with doubts() as said:
        results = adapter_for("pcmci", alpha_level=0.5).run_pcmciplus(tau_max=2)
    theirs = PCMCI(DataFrame(chain()), ParCorr()).run_pcmciplus(tau_max=2)
    assert np.array_equal(results["graph"], theirs["graph"])
    assert ["pcmci_plus: alpha_level." in message for message in said] == [True]


def test_replicates_need_one_lag_for_all():
    with pytest.raises(InputError, match=r"another shape.*\.result\.tau_max"):
        adapter_for("kpcr").run_sliding_window_of("run_pcmci", {"tau_max": "auto"}, 50, 100)


@pytest.mark.parametrize("method", ["gp_search", "gp_sic"])
def test_a_vector_is_one_node_at_lag_0_too(method):
    data = np.column_stack([chain(120, now=0.9), chain(120, seed=1)[:, 0]])
    frame = DataFrame(data, vector_vars={0: [(3, 0), (0, 0)], 1: [(1, 0)], 2: [(2, 0)]})
    results = PCMCIAdapter(frame, method).run_pcmciplus(tau_max=2)
    assert arrows(results["graph"]) == CHAIN | {(0, 2, 0)}
