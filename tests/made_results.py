"""Results made by hand, for the tests of saving and drawing."""

import numpy as np

from gc_plugins.findings import Findings, Shape
from gc_plugins.result import build_result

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
