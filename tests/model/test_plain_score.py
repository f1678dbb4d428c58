"""The score of gp_search against a plain reading of its specification, sections 1 to 3.

The plain form uses n by n matrices and scipy's B-splines. Numbers in brackets are the page's.
"""

from dataclasses import replace

import numpy as np
import pytest
from scipy.interpolate import BSpline
from scipy.spatial.distance import cdist
from scipy.stats import kurtosis

from gc_plugins.data.design import build_design
from gc_plugins.data.knowledge import Knowledge
from gc_plugins.data.series import Series
from gc_plugins.model.candidates import Candidates
from gc_plugins.model.clock import offered
from gc_plugins.model.pool import Pool
from gc_plugins.model.target import targets_of
from gc_plugins.model.terms import Term
from gc_plugins.model.tuning import DEFAULT

LENGTH, WIDTH, TAU_MAX = 152, 4, 2
HEAVY, BINARY = 2, 3
WINDOWS = [(1, 1), (2, 2), (3, 3), (4, 5), (6, 8), (9, 13), (14, 21), (22, 34), (35, 55)]


def std(values):
    return (values - values.mean()) / values.std()


def forms(values):
    """x, u and q of (2) and (3), and whether the column is warped."""
    x = std(values)
    low, median, high = np.percentile(x, [25, 50, 75])
    s = (high - low) / 1.349 or x.std()
    warped = np.abs(x - median).max() > 6 * s and len(set(values)) > 2
    u = std(np.arcsinh((x - median) / (2 * s))) if warped else x
    q = std(u**2 - np.mean(u**3) * u) if len(set(values)) > 2 else np.zeros_like(u)
    return x, u, q, warped


def splines(u, segments):
    p = (u - u.min()) / (u.max() - u.min())
    return BSpline.design_matrix(p, np.arange(-3, segments + 4) / segments, 3).toarray()


def cleared(features, u):
    lines = np.column_stack([np.ones(len(u)), u])
    rest = features - lines @ np.linalg.lstsq(lines, features, rcond=None)[0]
    return rest / np.sqrt(np.mean(rest**2, axis=0).sum())


def joint_kernel(u):
    """Features whose products are the Nystrom kernel on 48 farthest points."""
    centres = [u[np.argmax((u**2).sum(axis=1))]]
    while len(centres) < 48:
        centres.append(u[cdist(u, [np.zeros(u.shape[1]), *centres]).min(axis=1).argmax()])
    width = 2 * 1.5**2 * u.shape[1]
    values, axes = np.linalg.eigh(np.exp(-cdist(centres, centres, "sqeuclidean") / width))
    kept = values > 1e-11 * values.max()
    return np.exp(-cdist(u, centres, "sqeuclidean") / width) @ axes[:, kept] / np.sqrt(values[kept])


def history(values, steps, lag):
    """The means over the windows after `lag`, on the scale of that lag's x."""
    deepest = values[steps - lag]
    means = window_means(values, steps, [w for w in WINDOWS if w[0] > lag], deepest)
    return (means - deepest.mean()) / deepest.std()


def window_means(values, steps, windows, nearest):
    means = []
    for near, deep in windows:
        parts = [values[max(t - deep, 0) : max(t - near + 1, 0)] for t in steps]
        nearest = [p.mean() if len(p) else last for p, last in zip(parts, nearest, strict=True)]
        means.append(nearest)
    return np.array(means)


def orthonormal(columns):
    """Any orthonormal basis gives the same kernel."""
    centred = np.column_stack(columns) - np.mean(columns, axis=1)
    return np.linalg.qr(centred)[0].T * np.sqrt(len(centred))


def link_features(term, columns, steps, length):
    kind, at = term.kind, term.at
    x, u, q, _ = zip(*map(forms, columns), strict=True)
    if kind == "line":
        return [u[0] if term.warped else x[0]]
    if kind == "pooled":
        return orthonormal(x)
    if kind == "curve":
        second_differences = np.diff(np.eye(13), 2, axis=0)
        return cleared(splines(u[0], 10) @ np.linalg.pinv(second_differences), u[0]).T
    if kind == "ripple":
        return 3 * splines(u[0], 28).T
    if kind == "product":
        return [u[0] * u[1], q[0] * u[1] / 2, u[0] * q[1] / 2, q[0] * q[1] / 4]
    if kind == "triple":
        return [u[0] * u[1] * u[2]]
    if kind == "joint":
        return cleared(joint_kernel(np.column_stack(u)), np.column_stack(u)).T
    assert kind == "varying"
    if term.by == "time":
        return [x[0] * np.cos(np.pi * k * steps / (length - 1)) / k for k in range(1, 11)]
    orders = range(1, min(int(at / 2), 3) + 1)
    angle = 2 * np.pi * steps / at
    return [x[0] * wave(k * angle) / np.sqrt(k) for k in orders for wave in (np.cos, np.sin)]


def time_features(kind, at, steps, length):
    tau = steps / (length - 1)
    z = np.sqrt(12) * (tau - 0.5)
    if kind == "trend":
        return [z]
    if kind == "drift":
        return [z**2 - 1, *((2.5 / k) ** 2 * np.cos(np.pi * k * tau) for k in range(3, 13))]
    if kind == "shift":
        return [1.0 * (steps >= at)]
    highest = min(int(at / 2), 12)
    waves = [
        (k, wave(2 * np.pi * k * steps / at))
        for k in range(1, highest + 1)
        for wave in (np.cos, np.sin)
    ]
    if kind == "season":
        return [wave for k, wave in waves if k == 1]
    if kind == "harmonics":
        return [np.sqrt(2 / k) * wave for k, wave in waves if k >= 2]
    assert kind == "modulation"
    return [size * w / np.sqrt(k) for size in (z, 0.3 * (z**2 - 1)) for k, w in waves if k <= 3]


def form_penalty(kind, n, d, known=False, off_scale=False):
    """The phi of (6) and (7)."""
    if known:
        return 2
    in_time = max(4 + np.log(n), 0.004 * n)
    return {
        "line": 1 * off_scale,
        "pooled": 1,
        "curve": 2,
        "ripple": 2,
        "product": 2 + np.log(d) / 2,
        "triple": 2 + np.log(d),
        "joint": 4 + np.log(d),
        "varying": 4,
        "season": in_time,
        "harmonics": in_time,
        "shift": in_time,
        "trend": in_time - np.log(n) / 2,
        "drift": in_time - np.log(n) / 2,
    }[kind]


def full_penalty(n, penalty):
    """The lambda of (5)."""
    return penalty * np.log(n * WIDTH * sum(k**-2 for k in range(1, TAU_MAX + 1))) / 2


def event_penalty(y):
    """The last part of (6), for a discrete target."""
    return max(kurtosis(y), kurtosis(np.diff(y)), 0)


def likelihood(y, blocks, variances, w):
    """(4) before its penalties."""
    n = len(y)

    def prepared(columns):
        return (columns - np.average(columns, axis=0, weights=w)) * np.sqrt(w)[:, None]

    y = prepared(std(y)[:, None])[:, 0]
    C = np.eye(n)
    for F, v in zip(map(prepared, blocks), variances, strict=True):
        C += v * F @ F.T
    noise = (y @ np.linalg.solve(C, y) + 1e-7 * n) / (n - 1)
    return -(n - 1) / 2 * np.log(noise) - np.linalg.slogdet(C)[1] / 2


def measured(rng, length=LENGTH):
    """A Gaussian, a skewed, a heavy-tailed and a two-valued series, in arbitrary units."""
    values = rng.normal(size=(length, WIDTH))
    values[:, 1] = rng.gamma(6, size=length)
    values[:, HEAVY] = np.sinh(2 * values[:, HEAVY])
    values[:, BINARY] = values[:, BINARY] > 1.2
    values[1:, 0] += np.sin(values[:-1, 1]) + values[:-1, BINARY]
    return values * [1, 30, 0.01, 2] + [0, -5, 1, 7]


def candidates_of(values):
    allowed = np.ones((WIDTH, WIDTH, TAU_MAX + 1), dtype=bool)
    allowed[:, :, 0] = False
    series = Series(values, tuple("abcd"), (len(values),))
    return Candidates(build_design(series, Knowledge(allowed, np.zeros_like(allowed))))


def one_term_of_each_kind(rng, candidates):
    def pick(count, among):
        return tuple(sorted(rng.choice(np.flatnonzero(among), count, replace=False).tolist()))

    anything, heavy = candidates.lag > 0, candidates.variable == HEAVY
    smooth, period = candidates.variable != BINARY, rng.choice([4, 7, 12, 30.4])
    return [
        Term("line", pick(1, ~heavy)),
        Term("line", pick(1, heavy)),
        Term("line", pick(1, heavy), warped=True),
        Term("curve", pick(1, smooth)),
        Term("ripple", pick(1, smooth)),
        Term("product", pick(2, anything)),
        Term("triple", pick(3, anything)),
        Term("joint", pick(rng.choice([2, 3]), smooth)),
        Term("history", (), *pick(1, smooth & (candidates.lag == TAU_MAX)), depth=55),
        Term("varying", pick(1, anything), by="time"),
        Term("varying", pick(1, anything), period, "season"),
        Term("pooled", (2, 3), depth=2),
        Term("trend"),
        Term("drift"),
        Term("shift", (), float(rng.integers(20, 130))),
        *(Term(kind, (), period) for kind in ("season", "harmonics", "modulation")),
    ]


def plain_score(values, effect, warped, variances, w, links, penalty, known):
    """(4), where `links` gives the series and the lag of each column that a term names."""
    steps = np.arange(TAU_MAX, len(values))
    y = forms(values[steps, effect])[1 if warped else 0]
    n, d = len(steps), len(links)
    full = full_penalty(n, penalty)
    blocks, paid = [], 0
    for term in variances:
        causes = [values[steps - links[c][1], links[c][0]] for c in term.columns]
        if causes:
            blocks.append(np.column_stack(link_features(term, causes, steps, len(values))))
            off_scale = term.warped != (warped and forms(causes[0])[3])
            paid += form_penalty(term.kind, n, d, off_scale=off_scale)
        elif term.kind == "history":
            series, lag = links[term.at]
            blocks.append(history(values[:, series], steps, lag).T)
            paid += full
        else:
            blocks.append(np.column_stack(time_features(term.kind, term.at, steps, len(values))))
            paid += form_penalty(term.kind, n, d, known=known)
        if effect == BINARY and term.kind not in ("line", "pooled"):
            paid += event_penalty(y)
    used = {links[c] for term in variances for c in term.columns}
    further = min(full, 1.5 * min(penalty, 1))
    paid += sum(further + penalty * np.log(lag) for _, lag in used)
    paid += (full - further) * len({series for series, _ in used} - {effect})
    return likelihood(y, blocks, variances.values(), w) - paid


@pytest.mark.parametrize("known", [False, True], ids=["nominated", "known"])
@pytest.mark.parametrize(
    ("effect", "warped"), [(0, False), (HEAVY, False), (HEAVY, True), (BINARY, False)]
)
def test_score_is_that_of_the_page(effect, warped, known):
    rng = np.random.default_rng([1000, effect, warped, known])
    for _ in range(3):
        values, penalty = measured(rng), rng.choice([0.3, 1, 2])
        candidates = candidates_of(values)
        links = list(zip(candidates.variable, candidates.lag, strict=True))
        terms = one_term_of_each_kind(rng, candidates)
        # A modulation is only ever offered as the relative of a known season.
        terms = terms if known else terms[:-1]
        in_time = [term for term in terms if term.of_time]
        target = list(targets_of(candidates, penalty, DEFAULT))[effect]
        target = target.warped() if warped else target
        nominees = [term for term in in_time if term.kind not in ("trend", "drift")]
        offer = offered(target, in_time) if known else offered(target, [], nominees=nominees)
        w = rng.gamma(2, size=candidates.n)
        w /= w.mean()
        pool = Pool(candidates, replace(target, time_terms=offer), terms, w)
        for share in (0, 0.2, 0.5, 1):
            variances = {t: 10 ** rng.uniform(-3, 1) for t in terms if rng.random() < share}
            expected = plain_score(values, effect, warped, variances, w, links, penalty, known)
            assert pool.score(pool.fit(variances)) == pytest.approx(expected, abs=1e-5)


def test_residuals_and_errors_are_those_of_weighted_ridge_regression():
    rng = np.random.default_rng(1001)
    values = measured(rng)
    candidates = candidates_of(values)
    target = next(targets_of(candidates, 1, DEFAULT))
    terms = [Term("line", (c,)) for c in range(len(candidates.lag))]
    w = rng.gamma(5, size=candidates.n)
    pool = Pool(candidates, target, terms, w)
    residuals, errors = pool.residuals(pool.fit(dict.fromkeys(terms, 0.05)))

    steps = np.arange(TAU_MAX, LENGTH)
    lines = [std(values[steps - lag, i]) for i in range(WIDTH) for lag in (1, 2)]
    F, y = np.column_stack([np.ones(len(steps)), *lines]), std(values[steps, 0])

    def left(w):
        precision = F.T * w @ F + np.diag([0] + [1 / 0.05] * len(lines))
        return y - F @ np.linalg.solve(precision, F.T * w @ y)

    np.testing.assert_allclose(residuals, left(w), atol=1e-9)
    # The errors keep the intercept of all rows, whose leverage is only about w / n.
    left_out = [left(w * (steps != step))[k] for k, step in enumerate(steps)]
    np.testing.assert_allclose(errors, left_out, rtol=0.03, atol=0.005)
    assert np.abs(errors / left_out - 1).mean() < 0.2 * np.abs(residuals / left_out - 1).mean()


@pytest.mark.parametrize("recordings", [1, 7])
def test_passes_in_several_blocks_equal_one_pass(recordings, monkeypatch):
    rng = np.random.default_rng(1002)
    values = measured(rng, 2500)
    whole = candidates_of(values)
    terms = one_term_of_each_kind(rng, whole)
    target = replace(
        next(targets_of(whole, 1, DEFAULT)), groups=np.arange(whole.n) * recordings // whole.n
    )
    w, variances = rng.gamma(2, size=whole.n), dict.fromkeys(terms, 0.1)
    monkeypatch.setattr(Pool, "_rough_moments", lambda *_: None)
    one = Pool(whole, target, terms, w)
    expected = one.residuals(one.fit(variances))

    # The scales stay those of all rows; only the passes are cut up.
    monkeypatch.setattr(whole, "block_rows", 300)
    assert len(list(whole.blocks())) == 9
    several = Pool(whole, target, terms, w)
    np.testing.assert_allclose(several.gram.matrix, one.gram.matrix, atol=1e-7)
    np.testing.assert_allclose(several.residuals(several.fit(variances)), expected, atol=1e-6)


@pytest.mark.parametrize(("noise", "rough"), [(1, True), (0.1, True), (0.001, False)])
def test_single_precision_keeps_the_gains_of_double(noise, rough, monkeypatch):
    rng = np.random.default_rng(1003)
    values = measured(rng, 6000)
    values[1:, 0] = values[:-1, 1] + noise * values[:, 1].std() * rng.normal(size=5999)
    candidates = candidates_of(values)
    lines = [Term("line", (c,)) for c in range(len(candidates.lag))]
    terms = [t for t in one_term_of_each_kind(rng, candidates) if not t.of_time]
    target = next(targets_of(candidates, 1, DEFAULT))
    w = rng.gamma(2, size=candidates.n) / 2

    def gains():
        pool = Pool(candidates, target, [*lines, *terms], w)
        base = dict.fromkeys(lines, 1.0)
        scores = [pool.fit(base | {term: 0.01}).log_likelihood for term in terms]
        return np.array(scores) - pool.fit(base).log_likelihood

    fast = gains()
    monkeypatch.setattr(Pool, "_rough_moments", lambda *_: None)
    plain = gains()
    np.testing.assert_allclose(fast, plain, rtol=1e-3, atol=0.05)
    assert np.array_equal(fast, plain) != rough
