"""Results made by hand, for the tests of saving and drawing."""

import numpy as np

from gc_plugins.data.design import build_design
from gc_plugins.data.knowledge import Knowledge
from gc_plugins.data.series import Series
from gc_plugins.findings import Findings, Shape
from gc_plugins.result import Result, build_result

AWKWARD_NAMES = ("<b>x</b>", "a$b$", "=1+1", "_x", r"$\nonsense{$")


def made_result(names, tau_max, cells, *, conflicts=(), shapes=False, tests=False, **keywords):
    """Return a result with links at `cells`, and seeded strengths."""
    rng = np.random.default_rng(0)
    size = (len(names), len(names), tau_max + 1)
    links, torn = np.zeros(size, dtype=bool), np.zeros(size[:2], dtype=bool)
    for cell in cells:
        links[cell] = True
    for pair in conflicts:
        torn[pair] = True
    x = np.linspace(-2, 2, 9)
    findings = Findings(
        links,
        rng.uniform(0.1, 1, size),
        p_values=rng.uniform(0, 0.01, size) if tests else None,
        pair_p_values=rng.uniform(size=size[:2]) if tests else None,
        conflicts=torn,
        shapes={cell: Shape(x, x**2, np.full(9, 0.25)) for cell in cells if shapes},
    )
    return build_result(findings, var_names=names, method="made", **keywords)


def every_mark(**keywords):
    """Return a result with feedback, a self-lag and each kind of lag-0 link."""
    cells = [(0, 1, 1), (0, 1, 2), (1, 0, 2), (2, 2, 1), (2, 1, 0), (2, 3, 0), (3, 2, 0)]
    return made_result(AWKWARD_NAMES, 2, cells, conflicts=[(4, 3)], **keywords)


def random_result(n_series, tau_max, n_links, seed=0, **keywords):
    """Return a result with about `n_links` links anywhere."""
    high = (n_series, n_series, tau_max + 1)
    cells = np.random.default_rng(seed).integers(high, size=(n_links, 3)).tolist()
    names = [f"s{i}" for i in range(n_series)]
    return made_result(names, tau_max, list(map(tuple, cells)), **keywords)


def sized_result():
    """Return a result with every field of format 2: sizes, kinds, a minor link and a source."""
    links = {
        (0, 0, 1): (0.9, "rising", 0.0),
        (0, 1, 1): (0.2, "rising", 0.003),
        (0, 2, 2): (-0.6, "falling", 1e-40),
        (1, 2, 1): (0.4, "changing", 1e-9),
        (2, 1, 0): (-0.3, "falling", 1e-5),
    }
    minor = {(2, 0, 1): (0.05, "curved", 0.002)}
    size = (3, 3, 3)
    found, small = np.zeros((2, *size), dtype=bool)
    sizes, p, kinds = np.zeros(size), np.ones(size), {}
    for cell, (sizes[cell], kinds[cell], p[cell]) in (links | minor).items():
        (found if cell in links else small)[cell] = True
    x = np.array([-3.0, 0.0, 3.0])
    findings = Findings(
        found,
        np.abs(sizes),
        p_values=p,
        effect_sizes=sizes,
        kinds=kinds,
        minor=small,
        shapes={(0, 2, 2): Shape(x, -0.6 * x, np.full(3, 0.1))},
        diagnostics={
            "allowances": ["a season of 12 steps in 'rain'", "a trend in 'soil'"],
            "changes": [{"cause": "soil", "effect": "river", "lag": 1, "step": 7}],
        },
    )
    values = np.random.default_rng(0).normal(size=(12, 3))
    names = ("rain", "soil", "river")
    series = Series(values, names, (12,), interval=(30, "minute"), source="<gauge>.csv")
    design = build_design(series, Knowledge(np.ones(size, dtype=bool), np.zeros(size, dtype=bool)))
    return build_result(findings, var_names=names, method="made", design=design)


def pooled_result():
    """Return a result with the fields of format 3, and responses that span runs of lags."""
    runs = {
        (0, 2, range(4, 31)): (0.7, "rising", 1e-80),
        (0, 1, range(1, 13)): (0.5, "changing", 1e-30),
        (3, 1, range(1, 2)): (-0.3, "falling", 1e-9),
        (3, 2, range(1)): (0.2, "rising", 1e-4),
    }
    minor = {(1, 2, range(2, 7)): (0.1, "rising", 1e-3)}
    size = (4, 4, 31)
    found, small = np.zeros((2, *size), dtype=bool)
    sizes, p, kinds = np.zeros(size), np.ones(size), {}
    for (i, j, lags), (effect, kind, chance) in (runs | minor).items():
        for cell in ((i, j, lag) for lag in lags):
            (found if (i, j, lags) in runs else small)[cell] = True
            sizes[cell], kinds[cell], p[cell] = effect, kind, chance
    change = {"cause": "rain", "effect": "soil", "with": "the season"}
    findings = Findings(
        found,
        np.abs(sizes),
        p_values=p,
        effect_sizes=sizes,
        kinds=kinds,
        minor=small,
        reasons={(1, 2, lag): "explained by 'rain' → 'river'" for lag in range(2, 7)},
        margins={(3, 2, 0): 4.25},
        same_step={(0, 1): (0.2, 0.004), (0, 3): (-0.4, 1e-12)},
        diagnostics={"changes": [change | {"lag": lag} for lag in range(1, 13)]},
    )
    return build_result(findings, var_names=("rain", "soil", "river", "heat"), method="made")


def hidden_drivers():
    """Return a result with LPCMCI's marks, at lag 0 and later."""
    graph = np.full((4, 4, 2), "", dtype="<U3")
    graph[0, 1, 1], graph[1, 2, 1], graph[2, 2, 1] = "<->", "o->", "-->"
    graph[3, 2, 0], graph[2, 3, 0] = "o->", "<-o"
    graph[0, 3, 0] = graph[3, 0, 0] = "o-o"
    graph[1, 3, 0] = graph[3, 1, 0] = "<->"
    return Result(graph, var_names="abcd")
