"""Small data sets and checks that the tests of the adapters share."""

import warnings
from contextlib import contextmanager

import numpy as np

from gc_plugins import DiscoveryWarning

NAMES = ["a", "b", "c"]
CHAIN = {(0, 0, 1), (0, 1, 1), (1, 2, 2)}


def chain(steps=200, seed=0, now=0.0):
    """a drives itself, b at lag 1 and (with `now`) c at lag 0; b lowers c at lag 2."""
    x = np.random.default_rng(seed).uniform(-1, 1, (steps, 3))
    for t in range(2, steps):
        x[t, 0] += 0.5 * x[t - 1, 0]
        x[t, 1] += 0.8 * x[t - 1, 0]
        x[t, 2] += now * x[t, 0] - 0.8 * x[t - 2, 1]
    return x


def arrows(graph):
    return set(map(tuple, np.argwhere(graph == "-->").tolist()))


@contextmanager
def doubts():
    """Give the list of the package's warnings; it is filled when the block ends."""
    messages = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        yield messages
    messages += [str(w.message) for w in caught if w.category is DiscoveryWarning]
