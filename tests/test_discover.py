"""The pipeline around a method: lags, keywords, limits, and what a method may and may not do."""

import inspect
import subprocess
import sys
import warnings
from dataclasses import replace

import numpy as np
import pytest

from gc_plugins import DiscoveryWarning, Findings, InputError, Method, Option, discover, warn
from gc_plugins.data.design import Design
from gc_plugins.data.series import Series
from gc_plugins.pipeline import limits
from gc_plugins.plugin import KEYWORDS

NAMES = ["a", "b", "c"]


@pytest.fixture
def data():
    return np.random.default_rng(0).standard_normal((120, 3))


def link_all(design, context):
    """Link every cell, allowed or not."""
    return Findings(np.ones(design.allowed.shape, dtype=bool), np.full(design.allowed.shape, 0.5))


LAGGED = Method("everything", "Links all.", link_all)
WITH_LAG0 = replace(LAGGED, lag0=True)


def lags_found(result):
    return np.flatnonzero((result.graph != "").any(axis=(0, 1))).tolist()


@pytest.mark.parametrize(
    ("method", "keywords", "lags"),
    [
        (LAGGED, {"tau_max": 2}, [1, 2]),
        (LAGGED, {"tau_max": np.int64(2), "tau_min": 0}, [1, 2]),
        (LAGGED, {"tau_max": 3, "tau_min": 2}, [2, 3]),
        (LAGGED, {"tau_max": [12, 1, 2, 2]}, [1, 2, 12]),
        (LAGGED, {"tau_max": np.array([4])}, [4]),
        (LAGGED, {"tau_min": 4, "lag_ceiling": 4}, [4]),
        (WITH_LAG0, {"tau_max": 0}, [0]),
        (WITH_LAG0, {"tau_max": [3]}, [0, 3]),
        (WITH_LAG0, {"tau_max": 1, "tau_min": 1}, [1]),
    ],
)
def test_the_lags_in_play(data, method, keywords, lags):
    result = discover(data, method, **keywords)
    assert lags_found(result) == lags
    assert result.tau_max == lags[-1]


def test_auto_finds_the_lag_and_shows_its_scores(data):
    data[3:, 1] += data[:-3, 0]
    result = discover(data, "linear_granger")
    assert result.graph[0, 1, 3] == "-->"
    assert result.diagnostics["lag_selection"]["scores"]


def test_auto_covers_the_lags_in_prior_knowledge(data):
    result = discover(data, "linear_granger", require=iter([(0, 1, 7)]), lag_ceiling=2)
    assert result.graph[0, 1, 7] == "-->"


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"method": "kpcrr"}, r"Did you mean 'kpcr'\? The methods are .*linear_granger"),
        ({"alpah": 0.1}, r"Did you mean 'alpha'\? Its options are alpha"),
        ({"taumax": 2}, r"Did you mean 'tau_max'\?.*All methods take tau_max"),
        ({"tau_max": 0}, "tau_max=1 or more"),
        ({"tau_max": 2, "tau_min": 3}, "tau_min=3 is above"),
        ({"tau_min": -1}, "tau_min=-1 is not valid"),
        ({"tau_max": 10**12}, "Too little data"),
        *[({"tau_max": bad}, "tau_max=.* not valid") for bad in (-1, 1.5, True, "2", [], [[1]])],
    ],
)
def test_bad_settings_name_the_cure(data, keywords, message):
    with pytest.raises(InputError, match=message):
        discover(data, **{"method": "kpcr", **keywords})


def test_an_idle_keyword_is_pointed_out(data):
    with pytest.warns(DiscoveryWarning, match="lag_ceiling had no effect"):
        discover(data, LAGGED, tau_max=1, lag_ceiling=4)


def test_knowledge_binds_a_method_that_ignores_it(data):
    result = discover(data, LAGGED, tau_max=2, var_names=NAMES, forbid=[("a", "b")])
    assert not result.summary[0, 1]
    assert result.summary.sum() == 8


@pytest.mark.parametrize("reach", ["X", "Y", "allowed", "series"])
def test_a_method_cannot_alter_the_data(data, reach):
    def vandal(design, context):
        (design.series.values if reach == "series" else getattr(design, reach))[:] = 0

    before = data.copy()
    with pytest.raises(ValueError, match="read-only"):
        discover(Series(data, tuple(NAMES), (120,)), replace(LAGGED, run=vandal), tau_max=1)
    assert np.array_equal(data, before)
    assert data.flags.writeable


@pytest.mark.parametrize(
    ("spoil", "fault"),
    [
        (lambda f: f.links, "got ndarray"),
        (lambda f: replace(f, links=f.links[:2]), r"links has shape \(2, 3, 2\)"),
        (lambda f: replace(f, links=np.where(f.links, "-->", "")), "links must hold bool"),
        (lambda f: replace(f, links=f.strength), "True or False"),
        (lambda f: replace(f, strength=f.strength * np.nan), "strength holds NaN"),
        (lambda f: replace(f, p_values=f.strength + 1), "between 0 and 1"),
        (lambda f: replace(f, effect_sizes=f.strength - 2), "between -1 and 1"),
        (lambda f: replace(f, minor=f.links), "both links and minor"),
        (lambda f: replace(f, reasons={(0, 9, 1): "odd"}), r"reasons has the key \(0, 9, 1\)"),
        (lambda f: replace(f, margins={(0, 1, 1): 2.0}), "margins has the key"),
        (lambda f: replace(f, same_step={(0, 1): (2.0, 0.1)}), "same_step holds"),
        (lambda f: replace(f, kinds={(0, 1, 1): "odd"}), "'odd', which is none of"),
        (lambda f: replace(f, shapes={(9, 0, 1): ([0.0], [0.0], [1.0])}), r"\(9, 0, 1\)"),
    ],
)
def test_malformed_findings_name_the_method(data, spoil, fault):
    faulty = Method("faulty", "", lambda design, context: spoil(link_all(design, context)))
    with pytest.raises(InputError, match=f"'faulty'.*{fault}"):
        discover(data, faulty, tau_max=1)


def test_warnings_are_kept_and_raised_once_at_the_callers_line(data):
    def doubtful(design, context):
        context.map(warn, ["Hmm."] * 3)
        return link_all(design, context)

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = discover(data, replace(LAGGED, run=doubtful), tau_max=1)
    assert result.warnings == ("Hmm.",)
    assert [(str(w.message), w.filename) for w in caught] == [("Hmm.", __file__)]
    assert discover(data, LAGGED, tau_max=1).warnings == ()


def test_doubts_about_reading_come_before_the_work_and_only_once(data):
    def count(design, context):
        so_far.append(len(caught))
        return link_all(design, context)

    so_far, masked = [], Series(data, tuple(NAMES), (120,), mask=data > 2)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = discover(masked, replace(LAGGED, run=count), tau_max=1)
    assert so_far == [1]
    assert [str(w.message) for w in caught] == list(result.warnings)


def test_the_pipeline_never_gathers_the_lagged_matrix(data, monkeypatch):
    monkeypatch.setattr(Design, "_matrix", property(never_run))
    data[50, 0] = np.nan
    assert discover(data, LAGGED, stability=2, n_jobs=1).summary.all()


def test_settings_and_rows_are_recorded(data):
    data[50, 0] = np.nan
    forbid = [("a", "c")]
    result = discover(data, "kpcr", tau_max=2, var_names=NAMES, forbid=forbid, alpha=0.01)
    assert dict(result.diagnostics["rows_used"]) == {"a": 115, "b": 116, "c": 118}
    assert discover(data, "kpcr", var_names=NAMES, **result.options) == result


def never_run(*given):
    raise AssertionError("the job should have been refused")


def test_too_many_series_or_links_are_refused(monkeypatch, data):
    monkeypatch.setattr(limits, "MAX_GRAPH_CELLS", 50)
    with pytest.raises(InputError, match=r"54 possible links.*Lower tau_max"):
        discover(data, replace(LAGGED, run=never_run), tau_max=5)
    monkeypatch.setattr(limits, "MAX_SERIES", 2)
    with pytest.raises(InputError, match=r"3 series, and the limit is 2.*columns="):
        discover(data, replace(LAGGED, run=never_run))


def test_a_design_that_cannot_fit_is_never_built():
    long = np.random.default_rng(0).standard_normal((1_000_000, 2))
    with pytest.raises(InputError, match=r"GB of memory.*Lower tau_max"):
        discover(long, replace(LAGGED, run=never_run), tau_max=400_000)


def test_an_exact_engine_that_cannot_fit_is_named():
    long = np.random.default_rng(0).standard_normal((1_000_000, 2))
    with pytest.raises(InputError, match=r"GB of memory.*Leave out engine='exact'"):
        discover(long, "gp_sic", tau_max=1, engine="exact")


def test_workers_are_held_to_the_memory(data, monkeypatch):
    seen = []

    def record(design, context):
        seen.append(context.n_jobs)
        return link_all(design, context)

    hungry = replace(LAGGED, run=record, memory=lambda *_: 1e9)
    monkeypatch.setattr(limits, "free_memory", lambda: 2.5e9)
    monkeypatch.setattr(limits, "count_processes", lambda context: 8)
    discover(data, hungry, tau_max=1)
    assert seen == [2]
    with pytest.raises(InputError, match=r"in 3 processes.*Use n_jobs=2"):
        discover(data, hungry, tau_max=1, n_jobs=8)


def test_a_method_must_give_the_p_values_that_it_declares(data):
    with pytest.raises(InputError, match="declares p_values=True, but gave none"):
        discover(data, Method("boastful", "", link_all, p_values=True), tau_max=1)


@pytest.mark.parametrize("field", ["marks", "kinds"])
def test_a_fault_in_findings_is_told_in_whole_sentences(data, field):
    def run(design, context):
        wrong = {"marks": np.full(design.allowed.shape, "?"), "kinds": {(9, 0, 1): "rising"}}
        return replace(link_all(design, context), **{field: wrong[field]})

    with pytest.raises(InputError, match=rf"cannot be used: {field}.*[^.]\. This is a fault"):
        discover(data, Method("faulty", "", run), tau_max=1)


def test_options_may_be_numpy_scalars(data):
    plain = {"correction": "fdr", "alpha": 0.25}
    boxed = {name: np.array([value])[0] for name, value in plain.items()}
    assert discover(data, "kpcr", tau_max=1, **boxed) == discover(data, "kpcr", tau_max=1, **plain)


def test_a_number_that_is_a_name_but_no_index_says_how_to_write_it(data):
    with pytest.raises(InputError, match="write '10' for the name"):
        discover(data, "kpcr", tau_max=1, var_names=[10, 20, 30], forbid=[(10, 20)])


def test_the_reserved_keywords_are_those_of_discover():
    parameters = inspect.signature(discover).parameters.values()
    assert tuple(p.name for p in parameters if p.kind is p.KEYWORD_ONLY) == KEYWORDS


def test_an_option_older_than_a_keyword_of_its_name_keeps_its_meaning():
    seen = []

    def run(design, context, *, targets):
        seen.append(targets)
        return Findings(np.zeros(design.allowed.shape, dtype=bool), np.zeros(design.allowed.shape))

    method = Method("own", "", run, options=(Option("targets", 1, "", type=int),))
    discover(np.random.default_rng(0).normal(size=(50, 2)), method, tau_max=1, targets=7)
    assert seen == [7]


def test_a_default_run_imports_nothing_slow_that_it_does_not_use():
    script = (
        "import sys, numpy as np, gc_plugins;"
        "gc_plugins.discover(np.random.default_rng(0).normal(size=(100, 2)));"
        "slow = {'scipy.signal', 'scipy.stats', 'pandas', 'matplotlib', 'sklearn'};"
        "sys.exit(' '.join(slow & set(sys.modules)) or 0)"
    )
    subprocess.run([sys.executable, "-c", script], check=True, timeout=60)
