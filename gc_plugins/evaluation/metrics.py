"""Scores of an estimated graph against a true one. Self-links are never scored."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from gc_plugins._support.arrays import Bools
from gc_plugins._support.marks import Marks, may_cause
from gc_plugins.errors import InputError
from gc_plugins.evaluation.graphs import between_series, summary_of

Targets = Sequence[int] | None

SCORES = (
    *("precision", "recall", "f1", "fpr", "shd", "f1_best_cut", "auprc", "auroc"),
    *("f1_lagged", "f1_adjacency", "f1_orientation"),
)


def summary_scores(
    found: ArrayLike, truth: ArrayLike, targets: Targets = None, *, pairs: ArrayLike | None = None
) -> dict[str, float]:
    """Score a graph by its ordered pairs of series, whatever the lag.

    An ``o-o`` or ``x-x`` link counts in both directions. Against an empty truth,
    precision, recall and F1 are 1 if nothing was found and 0 otherwise.

    Parameters
    ----------
    found, truth : array_like
        Each an (N, N) boolean summary or an (N, N, lags) tigramite graph,
        indexed ``[cause, effect]``.
    targets : list of int, optional
        Score only the links into these series.
    pairs : array of bool, shape (N, N), optional
        Score only these ``[cause, effect]`` pairs, where the rest of the truth is unknown.

    Returns
    -------
    dict
        ``precision``, ``recall``, ``f1``, ``fpr`` (the share of absent pairs that were
        linked) and ``shd`` (the number of unordered pairs whose links differ).

    Examples
    --------
    >>> summary_scores([[0, 1], [1, 0]], [[0, 1], [0, 0]])
    {'precision': 0.5, 'recall': 1.0, 'f1': 0.666..., 'fpr': 1.0, 'shd': 1}
    """
    estimate = _summary(found)
    true = _summary(truth)
    _check_sizes(len(estimate), len(true))
    scored = _scored(len(true), targets, pairs)
    estimate = estimate & scored
    true = true & scored
    hits = int((estimate & true).sum())
    n_found = int(estimate.sum())
    n_true = int(true.sum())
    n_absent = int(scored.sum()) - n_true
    differs = estimate != true
    both_empty = float(n_found + n_true == 0)
    return {
        "precision": hits / n_found if n_found else both_empty,
        "recall": hits / n_true if n_true else both_empty,
        "f1": _f1(hits, n_found, n_true),
        "fpr": (n_found - hits) / n_absent if n_absent else 0.0,
        "shd": int(np.triu(differs | differs.T).sum()),
    }


def summary_f1(found: ArrayLike, truth: ArrayLike) -> float:
    """Return the F1 of `summary_scores`, the paper's main score.

    Examples
    --------
    >>> summary_f1([[0, 1], [0, 0]], [[0, 1], [0, 0]])
    1.0
    """
    return summary_scores(found, truth)["f1"]


def lag_scores(
    found: ArrayLike, truth: ArrayLike, targets: Targets = None, *, pairs: ArrayLike | None = None
) -> dict[str, float]:
    """Score lagged links, lag-0 adjacency and lag-0 orientation apart, as the paper does.

    Parameters
    ----------
    found, truth : array_like
        tigramite graphs of shape (N, N, lags). Their numbers of lags may differ.
    targets : list of int, optional
        Score only the links into these series.
    pairs : array of bool, shape (N, N), optional
        Score only these ``[cause, effect]`` pairs, where the rest of the truth is unknown.

    Returns
    -------
    dict
        ``f1_lagged``: a link must have the right cause, effect and lag.
        ``f1_adjacency``: lag-0 pairs, whatever their marks.
        ``f1_orientation``: lag-0 pairs with the true mark, out of all the lag-0 pairs
        found (precision) and all the true ones (recall).

    Examples
    --------
    >>> truth = [[["", ""], ["-->", ""]], [["<--", ""], ["", ""]]]
    >>> found = [[["", ""], ["o-o", ""]], [["o-o", ""], ["", ""]]]
    >>> lag_scores(found, truth)
    {'f1_lagged': 1.0, 'f1_adjacency': 1.0, 'f1_orientation': 0.0}
    """
    estimate = _marks(found)
    true = _marks(truth)
    _check_sizes(len(estimate), len(true))
    scored = _scored(len(true), targets, pairs)
    estimate = _plain(estimate, scored)
    true = _plain(true, scored)
    depth = max(estimate.shape[2], true.shape[2])
    lagged = _lagged(estimate, depth)
    true_lagged = _lagged(true, depth)
    upper = np.triu_indices(len(true), 1)
    marks = estimate[:, :, 0][upper]
    true_marks = true[:, :, 0][upper]
    adjacent = marks != ""
    true_adjacent = true_marks != ""
    counts = int(adjacent.sum()), int(true_adjacent.sum())
    return {
        "f1_lagged": _f1(
            int((lagged & true_lagged).sum()), int(lagged.sum()), int(true_lagged.sum())
        ),
        "f1_adjacency": _f1(int((adjacent & true_adjacent).sum()), *counts),
        "f1_orientation": _f1(int((adjacent & (marks == true_marks)).sum()), *counts),
    }


def ranking_scores(
    val_matrix: ArrayLike,
    graph: Marks,
    truth: ArrayLike,
    targets: Targets = None,
    *,
    pairs: ArrayLike | None = None,
) -> dict[str, float]:
    """Score how well the strengths rank true pairs above absent ones, whatever the cut.

    A pair's rank is its largest absolute strength over the lags. Lag-0 strengths are symmetric,
    so an oriented link lends its strength to its own direction only. Tied pairs fall on one side
    of a cut together. All scores are NaN when the truth is empty or complete.
    """
    strength = np.abs(np.nan_to_num(np.asarray(val_matrix, dtype=float)))
    scored = _scored(len(strength), targets, pairs)
    ranks = np.where((graph != "") & ~may_cause(graph), 0.0, strength).max(axis=2)[scored]
    true = _summary(truth)[scored]
    if true.all() or not true.any():
        return dict.fromkeys(("f1_best_cut", "auprc", "auroc"), float("nan"))
    level = np.unique(-ranks, return_inverse=True)[1]
    new_hits = np.bincount(level, true)
    new_false = np.bincount(level, ~true)
    hits, false = new_hits.cumsum(), new_false.cumsum()  # above each cut, from the top down
    return {
        "f1_best_cut": float(np.max(2 * hits / (hits + false + hits[-1]))),
        "auprc": float(new_hits @ (hits / (hits + false)) / hits[-1]),
        "auroc": float(new_false @ (hits - new_hits / 2) / (hits[-1] * false[-1])),
    }


def _f1(hits: int, n_found: int, n_true: int) -> float:
    return 2 * hits / (n_found + n_true) if n_found + n_true else 1.0


def _summary(graph: ArrayLike) -> Bools:
    array = np.asarray(graph)
    if array.ndim != 2:
        array = summary_of(_marks(array))
    elif array.shape[0] != array.shape[1] or array.dtype.kind not in "biuf":
        raise InputError(
            f"A summary graph is an (N, N) array of booleans; got {array.dtype} {array.shape}."
        )
    return array.astype(bool)


def _marks(graph: ArrayLike) -> Marks:
    array = np.asarray(graph)
    if array.ndim != 3 or array.shape[0] != array.shape[1] or array.dtype.kind not in "UO":
        raise InputError(
            "A tigramite graph is an (N, N, lags) array of marks such as '-->'; "
            f"got {array.dtype} {array.shape}."
        )
    return array.astype("<U3")


def _scored(n_series: int, targets: Targets, pairs: ArrayLike | None) -> Bools:
    """Mark the (N, N) pairs that count: no self-links, and only those asked for."""
    scored = between_series(n_series)
    if targets is not None:
        scored &= np.isin(np.arange(n_series), targets)
    if pairs is not None:
        if np.shape(pairs) != scored.shape:
            raise InputError(f"pairs has shape {np.shape(pairs)}: it must be {scored.shape}.")
        scored &= np.asarray(pairs, dtype=bool)
    return scored


def _plain(graph: Marks, scored: Bools) -> Marks:
    """Keep the links to score, and read LPCMCI's marks as arrows, as undecided, or as no link."""
    forward = may_cause(graph) & scored[:, :, None]
    backward = np.zeros(graph.shape, dtype=bool)
    backward[:, :, 0] = forward[:, :, 0].T
    return np.where(forward & backward, graph, np.select([forward, backward], ["-->", "<--"], ""))


def _lagged(graph: Marks, depth: int) -> Bools:
    links = np.zeros((*graph.shape[:2], depth), dtype=bool)
    links[:, :, 1 : graph.shape[2]] = may_cause(graph[:, :, 1:])
    return links


def _check_sizes(n_found: int, n_true: int) -> None:
    if n_found != n_true:
        raise InputError(f"The graph has {n_found} series, but the truth has {n_true}.")
