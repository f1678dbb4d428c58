import numpy as np
import pytest
from scipy.optimize import brentq

from gc_plugins import InputError
from gc_plugins.evaluation import PAPER_SYSTEMS, Simulation, simulate, systems
from gc_plugins.evaluation.benchmarks import published
from gc_plugins.evaluation.simulators import plant, random_systems
from gc_plugins.evaluation.simulators.fixed_systems import FIXED_SYSTEMS

# (series, lag order, links between series), from the paper's table and equations.
SIZES = {
    "logistic_1way": (2, 1, 1),
    "logistic_2way": (2, 1, 2),
    "stochastic_linear": (2, 2, 1),
    "stochastic_nonlinear": (2, 2, 1),
    "fan_in": (3, 1, 2),
    "fan_out": (3, 1, 2),
    "confounder": (3, 1, 2),
    "mediator": (3, 1, 2),
    "redundant_collider": (3, 1, 4),
    "synergistic_collider": (3, 1, 2),
    "sync_1way_intermediate": (3, 1, 1),
    "sync_1way_strong": (3, 1, 1),
    "sync_2way_strong": (3, 1, 2),
    "moran": (5, 5, 6),
    "five_linear": (5, 3, 5),
    "five_nonlinear": (5, 3, 5),
    "eight_nonlinear": (8, 1, 7),
    "twenty_nonlinear": (20, 1, 30),
    "thirty_nonlinear": (30, 1, 45),
}


def cross_links(run):
    return int(run.summary.sum() - run.summary.trace())


def test_the_paper_has_these_systems():
    assert tuple(SIZES) == PAPER_SYSTEMS == tuple(published.F1[250]) == tuple(published.F1[500])


@pytest.mark.parametrize(
    ("steps", "means"),
    [(250, [0.898, 0.705, 0.785, 0.796, 0.733]), (500, [0.912, 0.676, 0.797, 0.868, 0.716])],
)
def test_published_tables_have_the_published_means(steps, means):
    table = np.array(list(published.F1[steps].values()))
    assert table.mean(axis=0) == pytest.approx(means, abs=6e-4)


@pytest.mark.parametrize("name", PAPER_SYSTEMS)
def test_paper_systems_have_their_sizes_and_never_diverge_or_die(name):
    for seed in range(3):
        run = simulate(name, 250, seed)
        assert (run.data.shape[1], run.tau_max, cross_links(run)) == SIZES[name]
        assert len(run.data) == 250 and np.abs(run.data).max() < 1e9
        assert run.data[-50:].std(axis=0).min() > 1e-3


@pytest.mark.parametrize("name", list(systems()))
def test_the_seed_fixes_the_run(name):
    first, again, other = (simulate(name, 30, seed) for seed in (1, 1, 2))
    assert np.array_equal(first.data, again.data) and np.array_equal(first.graph, again.graph)
    assert not np.array_equal(first.data, other.data)


@pytest.mark.parametrize("system", FIXED_SYSTEMS, ids=lambda system: system.name)
def test_the_graph_lists_exactly_the_inputs_that_move_the_equations(system):
    run = simulate(system.name, 20)
    order, size = run.tau_max, len(run.var_names)
    past = np.random.default_rng(0).uniform(0.2, 0.4, (order, size))
    moved = np.zeros(run.graph.shape, dtype=bool)
    for cause in range(size):
        for lag in range(1, order + 1):
            nudged = past.copy()
            nudged[-lag, cause] += 0.01
            outputs = [system.generate.step(x, np.zeros(size)) for x in (past, nudged)]
            moved[cause, :, lag] = np.not_equal(*outputs)
    if system.name == "redundant_collider":
        assert np.array_equal(run.data[:, 1], run.data[:, 2])
        moved[2] = moved[1]
    assert np.array_equal(moved, run.graph == "-->")


@pytest.mark.parametrize("linear", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_the_true_graph_explains_a_random_system_down_to_its_noise(linear, seed):
    options = {"n_series": 6, "tau_max": 3, "autocorrelation": 0.6, "colliders": True}
    run = simulate("contemporaneous", 1500, seed, linear=linear, **options)
    x = run.data
    effect_of = x if linear else 1 + 5 * x * np.exp(-(x**2) / 20)
    residuals = x[3:] - 0.6 * x[2:-1]
    for cause, effect, lag in np.argwhere(run.graph == "-->"):
        if cause != effect:
            residuals[:, effect] -= 0.4 * effect_of[3 - lag : len(x) - lag, cause]
    assert np.cov(residuals.T) == pytest.approx(np.eye(6), abs=0.13)


@pytest.mark.parametrize("n_series", [3, 5, 10, 20])
@pytest.mark.parametrize("colliders", [False, True])
def test_lag0_links_are_acyclic_with_or_without_colliders(n_series, colliders):
    for seed in range(4):
        run = simulate("contemporaneous", 1, seed, n_series=n_series, colliders=colliders)
        lag0 = run.graph[:, :, 0] == "-->"
        assert cross_links(run) == int(1.5 * n_series)
        assert (lag0.sum(axis=0).max() > 1) == colliders
        assert not np.linalg.matrix_power(lag0.astype(int), n_series).any()
        assert np.array_equal(lag0.T, run.graph[:, :, 0] == "<--")


def test_linear_graphs_are_redrawn_until_stationary():
    for seed in range(4):
        x = simulate("contemporaneous", 1000, seed, linear=True, autocorrelation=0.8).data
        assert (x[500:].std(axis=0) < 3 * x[:500].std(axis=0)).all()


def test_a_random_graph_reaches_its_stated_lag():
    run = simulate("random_nonlinear", 10, n_series=5, tau_max=15)
    assert (run.graph[:, :, 15] == "-->").any() and cross_links(run) == 7


@pytest.mark.parametrize(
    ("noise", "upper_quartile"), [("gaussian", 0.674), ("t2", 0.816), ("lognormal", 0.314)]
)
def test_independent_series_have_the_noise_asked_for(noise, upper_quartile):
    run = simulate("independent", 2000, autocorrelation=0.95, noise=noise)
    innovations = run.data[1:] - 0.95 * run.data[:-1]
    assert np.quantile(innovations, 0.75) == pytest.approx(upper_quartile, abs=0.06)
    assert cross_links(run) == 0


def test_the_plant_solves_the_charge_balance():
    def balance(ph, wa, wb):
        h, k1, k2 = 10.0**-ph, 10**-6.35, 10**-10.25
        carbonate = (k1 * h + 2 * k1 * k2) / (h * h + k1 * h + k1 * k2)
        return wa + 1e-14 / h - h + wb * carbonate

    for wa in (1e-3, -1e-4, -4.3e-4, -6e-4, -2e-3):
        assert plant.ph_of(wa, 5.3e-4) == pytest.approx(brentq(balance, 0, 14, (wa, 5.3e-4)), 1e-4)


@pytest.mark.parametrize("mode", ["servo", "regulatory"])
def test_the_plant_holds_its_set_points_and_its_graph_matches_its_data(mode):
    run = simulate("ph_plant", 3000, mode=mode)
    means = dict(zip(run.var_names, run.data.mean(axis=0), strict=True))
    assert means["level"] == pytest.approx(14, abs=0.02)
    assert means["ph"] == pytest.approx(means.get("ph_set_point", 7), abs=0.02)
    # All but the pH are linear in their parents, each with its own noise.
    noise = {"level": 0.02, "level_command": 0.05, "ph_command": 0.05, "outflow": 0.2}
    for name, sd in {**noise, "base_flow": 0.1}.items():
        effect = run.var_names.index(name)
        parents = np.argwhere(run.graph[:, effect] == "-->")
        X = np.column_stack([np.ones(2999), *(run.data[1 - k : 3000 - k, i] for i, k in parents)])
        squares = np.linalg.lstsq(X, run.data[1:, effect], rcond=None)[1][0]
        assert np.sqrt(squares / 2999) == pytest.approx(sd, rel=0.05)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("mediatr", {}, "Did you mean 'mediator'"),
        ("mediator", {"n_series": 3}, "takes none"),
        ("mediator", {"steps": 0}, "steps must be"),
        ("mediator", {"seed": -1}, "seed must be"),
        ("independent", {"series": 3}, "n_series, autocorrelation, noise"),
        ("independent", {"noise": "cauchy"}, "'gaussian', 't2', 'lognormal'"),
        ("independent", {"autocorrelation": 1}, "between -1 and 1"),
        ("contemporaneous", {"n_series": 2, "colliders": True}, "at least 3"),
        ("contemporaneous", {"linear": "no"}, "linear must be"),
        ("conditions", {"condition": "seasonal"}, "'season', 'season_driving'"),
        ("sparse_var", {"weakest": 0.5}, "must not exceed"),
        ("lorenz96", {"interval": 0}, "positive number"),
        ("ph_plant", {"mode": "manual"}, "'servo', 'regulatory'"),
    ],
)
def test_bad_settings_are_named(name, options, message):
    with pytest.raises(InputError, match=message):
        simulate(name, **options)


def test_a_simulation_checks_its_shapes():
    with pytest.raises(InputError, match=r"\(5, 2\) and \(3, 3, 2\)"):
        Simulation(np.zeros((5, 2)), np.full((3, 3, 2), ""))
    with pytest.raises(InputError, match="add up to 4"):
        Simulation(np.zeros((5, 2)), np.full((2, 2, 2), ""), lengths=(2, 2))


@pytest.mark.parametrize(
    ("name", "options"), [("random_nonlinear", {"tau_max": 3}), ("contemporaneous", {})]
)
def test_a_run_made_in_blocks_equals_one_made_step_by_step(name, options, monkeypatch):
    plain = simulate(name, 1111, **options)
    monkeypatch.setattr(random_systems, "BLOCK", 150)
    assert np.array_equal(simulate(name, 1111, **options).data, plain.data)
