"""An example plugin: link a series to each past value that it correlates with."""

from functools import partial

import numpy as np

from gc_plugins import Context, Design, Findings, Method, Option, Regression, Selection, hookimpl


def select(regression: Regression, threshold: float) -> Selection:
    X, y = regression.X - regression.X.mean(axis=0), regression.y - regression.y.mean()
    correlation = np.abs(y @ X) / np.maximum(np.linalg.norm(X, axis=0) * np.linalg.norm(y), 1e-12)
    strength = np.zeros(len(regression.causes))
    np.maximum.at(strength, regression.link, correlation)  # a vector has several columns
    return Selection(chosen=strength > threshold, strength=strength)


def run(design: Design, context: Context, *, threshold: float) -> Findings:
    regressions = design.regressions()
    selections = context.map(partial(select, threshold=threshold), regressions, label="Targets")
    return Findings.collect(design, regressions, selections)


@hookimpl
def gc_plugins_methods() -> list[Method]:
    threshold = Option(
        "threshold", 0.3, "The correlation that makes a link.", type=float, minimum=0, maximum=1
    )
    return [Method("lagged_correlation", "Plain lagged correlation.", run, options=(threshold,))]
