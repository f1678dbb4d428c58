"""``adjust=True`` for any method, and the options that merely share its name."""

import numpy as np
import pytest
from tigramite.data_processing import DataFrame
from tigramite.independence_tests.parcorr import ParCorr

from gc_plugins import Findings, InputError, Method, Option, discover, simulate
from gc_plugins.evaluation import summary_f1

pytestmark = pytest.mark.filterwarnings("ignore::gc_plugins.DiscoveryWarning")

TRENDING = np.random.default_rng(0).normal(size=(200, 2)) + np.linspace(0, 8, 200)[:, None]


def seen_by_plugin(data, declared, **keywords):
    """Return the series and the options that a plugin gets, and its result."""
    seen = []

    def run(design, context, **options):
        seen.extend([design.series, options])
        return Findings(np.zeros_like(design.allowed), np.zeros(design.allowed.shape))

    result = discover(data, Method("mine", "", run, **declared), tau_max=1, n_jobs=1, **keywords)
    return *seen, result


@pytest.mark.parametrize(
    ("method", "options"),
    [("kpcr", {}), ("pcmci", {"tau_min": 1, "alpha_level": 0.001, "pc_alpha": 0.01})],
)
def test_a_shared_season_no_longer_draws_links(method, options):
    scores = []
    for seed in range(3):
        run = simulate("conditions", 300, seed, condition="season", n_series=3)
        result = discover(run.data, method, tau_max=2, adjust=True, n_jobs=1, **options)
        scores.append(summary_f1(result.summary, run.summary))
    assert np.mean(scores) > 0.9


def test_a_plugin_gets_adjusted_series_only_on_request():
    series, _, plain = seen_by_plugin(TRENDING, {})
    assert np.array_equal(series.values, TRENDING)
    assert "adjust" not in plain.options
    series, options, result = seen_by_plugin(TRENDING, {}, adjust=True)
    assert series.values.std(axis=0) == pytest.approx(1, abs=0.1)
    assert not options
    assert result.options["adjust"] is True
    assert list(result.diagnostics["allowances"]) == ["a trend in 'X1' and 'X2'"]


@pytest.mark.parametrize("value", [True, None, "holm"])
def test_a_plugins_own_option_of_that_name_stays_its_own(value):
    own = {"options": (Option("adjust", "fdr", "How p-values are adjusted."),)}
    series, options, result = seen_by_plugin(TRENDING, own, adjust=value)
    assert options == {"adjust": value}
    assert np.array_equal(series.values, TRENDING)
    assert result.warnings == seen_by_plugin(TRENDING, {})[2].warnings


def test_a_method_that_adjusts_itself_gets_the_series_whole():
    series, _, _ = seen_by_plugin(TRENDING, {"adjusts": lambda options: True}, adjust=True)
    assert np.array_equal(series.values, TRENDING)


def test_a_mask_follows_the_declaration_and_not_an_options_name():
    frame = DataFrame(TRENDING, mask=TRENDING > 7)
    named = {"options": (Option("cond_ind_test", ParCorr(mask_type="y"), ""),)}
    assert seen_by_plugin(frame, named)[0].mask_type == seen_by_plugin(frame, {})[0].mask_type
    assert seen_by_plugin(frame, {"mask_type": lambda options: "x"})[0].mask_type == "x"


def test_adjust_must_be_true_or_false():
    with pytest.raises(InputError, match="adjust='yes' is not valid: give True or False"):
        discover(TRENDING, "kpcr", adjust="yes")
