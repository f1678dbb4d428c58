"""Each condition holds what its name says, and its graph is the one that made its data."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from statsmodels.tsa.api import VAR

from gc_plugins import discover, simulate
from gc_plugins.evaluation.simulators.conditions import CONDITIONS


def condition(name, steps=2000, **options):
    return simulate("conditions", steps, condition=name, **options)


def t_values(data):
    """Return statsmodels' t-statistics of a VAR(2), as [cause, effect, lag - 1]."""
    n = data.shape[1]
    return VAR(data).fit(2).tvalues[1:].reshape(2, n, n).transpose(1, 2, 0)


@pytest.mark.parametrize("name", CONDITIONS)
def test_every_condition_runs_with_and_without_links_at_any_size(name):
    for linked, n_series, steps in ((True, 6, 101), (False, 3, 101), (True, 2, 1)):
        run = condition(name, steps, linked=linked, n_series=n_series)
        assert run.data.shape == (steps, n_series) and not np.isinf(run.data).any()
        assert (run.summary.sum() > run.summary.trace()) == linked


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("conditions", {}),
        ("sparse_var", {"n_series": 6, "weakest": 0.15}),
    ],
)
def test_a_var_fit_finds_exactly_the_true_graph(name, options):
    run = simulate(name, 5000, **options)
    assert np.array_equal(np.abs(t_values(run.data)) > 4.5, run.graph[:, :, 1:] == "-->")


@pytest.mark.parametrize("name", ["spillover", "multiplicative_noise"])
def test_links_on_the_spread_leave_the_mean_alone(name):
    run = condition(name, 6000)
    links = (run.graph[:, :, 1:] == "-->") & ~np.eye(5, dtype=bool)[..., None]
    assert np.abs(t_values(run.data)[links]).max() < 4.5
    size = np.abs(run.data)
    causes = size if name == "spillover" else np.tanh(run.data)
    for i, j, k in np.argwhere(links):
        assert (
            abs(np.corrcoef(causes[: -k - 1, i], size[k + 1 :, j])[0, 1]) > 0.05
        )  # four standard errors


def test_some_links_flip_their_sign():
    run = condition("sign_flip", 3000)
    links = (run.graph[:, :, 1:] == "-->") & ~np.eye(5, dtype=bool)[..., None]
    agreement = (t_values(run.data[:1000]) * t_values(run.data[2000:]))[links]
    assert (agreement < -25).sum() == 3 and (agreement > 25).sum() == 2


@pytest.mark.filterwarnings("ignore::gc_plugins.DiscoveryWarning")
def test_recordings_and_categories_reach_discover():
    panel = condition("baselines_10", 205)
    assert panel.lengths == (*[10] * 20, 5)
    assert discover(panel, "linear_granger", tau_max=2).diagnostics["rows_used"]["x1"] == 163
    mixed = condition("categories", 300)
    assert len(mixed.categorical) == 3
    assert set(mixed.data[:, mixed.categorical].ravel()) <= set(range(5))
    assert "categories" in discover(mixed, "linear_granger", tau_max=2).warnings[0]


def test_lorenz96_follows_scipy():
    x = simulate("lorenz96", 2, n_series=6, noise=0).data

    def slope(_, x):
        return (np.roll(x, -1) - np.roll(x, 2)) * np.roll(x, 1) - x + 10

    assert x[1] == pytest.approx(solve_ivp(slope, (0, 0.1), x[0], rtol=1e-9).y[:, -1], abs=2e-3)
