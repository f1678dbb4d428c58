"""causal-learn's Granger lasso and VAR-LiNGAM as methods.

Both take one unbroken array and no prior knowledge. Given just that, they are called as they
are. Otherwise their steps are taken one by one, with their own estimators, on the rows and
candidates that the design leaves.
"""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

from gc_plugins._support.arrays import Bools, Floats
from gc_plugins._support.names import quoted
from gc_plugins.data.design import Design, Regression
from gc_plugins.data.knowledge import find_cycle
from gc_plugins.errors import InputError
from gc_plugins.findings import Findings
from gc_plugins.parallel import Context
from gc_plugins.plugin import Method, Option

Estimator = Callable[[Floats, Floats], Floats]

# Coefficients between standardised series that are this small are rounding error.
_ZERO = 1e-10


def _granger_lasso(design: Design, context: Context, *, cv: int) -> Findings:
    from causallearn.search.Granger.Granger import Granger
    from sklearn.linear_model import LassoCV

    data = _plain_array(design, first_lag=1)
    n = design.n_series
    with _library_call("granger_lasso"):
        if data is None:
            return _fit_each(design.regressions(), lambda X, y: LassoCV(cv=cv).fit(X, y).coef_)
        by_effect = Granger(maxlag=design.tau_max, cv=cv).granger_lasso(data)
    coefficients = np.zeros(design.allowed.shape)
    coefficients[:, :, 1:] = by_effect.reshape(n, design.tau_max, n).transpose(2, 0, 1)
    return _findings(coefficients)


def _var_lingam(design: Design, context: Context, *, criterion: str | None) -> Findings:
    from causallearn.search.FCMBased.lingam import VARLiNGAM

    _check_lingam_data(design)
    data = _plain_array(design, first_lag=0)
    with _library_call("var_lingam"):
        if data is None or design.n_series == 1 or design.tau_max == 0:
            return _var_lingam_in_steps(design)
        model = VARLiNGAM(lags=design.tau_max, criterion=criterion, prune=True).fit(data)
    by_lag = model.adjacency_matrices_
    coefficients = np.zeros(design.allowed.shape)
    coefficients[:, :, : len(by_lag)] = by_lag.transpose(2, 1, 0)
    return _findings(coefficients)


def _var_lingam_in_steps(design: Design) -> Findings:
    from causallearn.search.FCMBased.lingam.utils import predict_adaptive_lasso

    def adaptive_lasso(X: Floats, y: Floats) -> Floats:
        d = X.shape[1]
        return np.asarray(predict_adaptive_lasso(np.column_stack([X, y]), np.arange(d), d))

    regressions = design.regressions()
    if design.allowed[:, :, 0].any():
        rank = np.argsort(_causal_order(design, regressions))
        regressions = [
            r.restrict((r.lags > 0) | (rank[r.causes] < rank[r.effect])) for r in regressions
        ]
    return _fit_each(regressions, adaptive_lasso)


def _causal_order(design: Design, regressions: list[Regression]) -> list[int]:
    """Order the series by DirectLiNGAM on what their past leaves unexplained.

    Those that can have no link at lag 0, such as most of those beside `targets`, just come last.
    """
    from causallearn.search.FCMBased.lingam import DirectLiNGAM

    residuals = np.full(design.Y.shape, np.nan)
    for r in regressions:
        residuals[r.rows, r.output] = _project_out(r.restrict(r.lags > 0).X, r.y)
    now = design.allowed[:, :, 0]
    one_way = now & ~now.T
    if find_cycle(one_way):
        one_way &= design.required[:, :, 0]
    involved = (now | now.T).any(axis=0)
    one_way = one_way[np.ix_(involved, involved)]
    residuals = residuals[:, involved]
    # In causal-learn's prior, [effect, cause] = 1 puts the cause first, and -1 says nothing.
    prior = np.where(one_way.T, 1, -1) if one_way.any() else None
    complete = residuals[~np.isnan(residuals).any(axis=1)]
    order = DirectLiNGAM(prior_knowledge=prior).fit(complete).causal_order_
    return [*np.flatnonzero(involved)[order], *np.flatnonzero(~involved)]


def _check_lingam_data(design: Design) -> None:
    if len(design.effect) > design.n_series:
        raise InputError("var_lingam cannot take vector_vars. Use gp_search_plus.")
    for r in design.regressions():
        if len(r.rows) < len(r.columns) + 3:
            raise InputError(
                f"var_lingam needs at least {len(r.columns) + 3} usable time steps for the "
                f"{len(r.columns)} candidate causes of {quoted(design.names[r.effect])}, and "
                f"there are {len(r.rows)}. Lower tau_max, or use gp_search_plus."
            )


def _plain_array(design: Design, first_lag: int) -> Floats | None:
    """Return the standardised data if the design is all of it, with every link open."""
    series = design.series
    n = design.n_series
    open_links = n * n * design.tau_max + (0 if first_lag else n * (n - 1))
    unbroken = len(design.rows) == len(series.values) - design.tau_max and len(series.lengths) == 1
    if not unbroken or series.vectors is not None or np.isnan(series.visible("xyz")).any():
        return None
    if design.allowed.sum() < open_links or design.required.any():
        return None
    return (series.values - design.center) / design.scale


def _fit_each(regressions: list[Regression], estimator: Estimator) -> Findings:
    """Fit a sparse model to each effect. Required causes are fitted without a penalty."""
    coefficients = np.zeros(regressions[0].design.allowed.shape)
    required = np.zeros(coefficients.shape, dtype=bool)
    for r in regressions:
        required[r.causes, r.effect, r.lags] = r.required
        given = r.restrict(r.required).X
        free = r.restrict(~r.required)
        if not len(free.columns):
            continue
        weights = estimator(_project_out(given, free.X), _project_out(given, r.y))
        # A vector is represented by its largest coefficient.
        for cause, lag, weight in zip(
            free.causes[free.link], free.lags[free.link], weights, strict=True
        ):
            cell = cause, r.effect, lag
            coefficients[cell] = max(coefficients[cell], weight, key=abs)
    return _findings(coefficients, required)


def _project_out(X: Floats, y: Floats) -> Floats:
    X = np.column_stack([np.ones(len(X)), X])
    return np.asarray(y - X @ np.linalg.lstsq(X, y, rcond=None)[0], dtype=np.float64)


def _findings(coefficients: Floats, required: Bools | bool = False) -> Findings:
    coefficients = np.where(np.abs(coefficients) > _ZERO, coefficients, 0.0)
    return Findings((coefficients != 0) | required, coefficients)


@contextmanager
def _library_call(method: str) -> Iterator[None]:
    """Keep the solvers' chatter from the user, and turn their refusals into one clear error."""
    # scikit-learn's lasso draws from the user's global generator.
    state = np.random.get_state()  # noqa: NPY002
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            yield
    except ValueError as error:  # LinAlgError is one too
        reason = str(error).splitlines()[0]
        raise InputError(
            f"causal-learn's {method} cannot fit this data ({reason}). It needs more time steps "
            "than it has parameters, and noise in every series. Try gp_search."
        ) from error
    finally:
        np.random.set_state(state)  # noqa: NPY002


GRANGER_LASSO = Method(
    "granger_lasso",
    "causal-learn's linear Granger lasso: a link is a coefficient that is not zero.",
    _granger_lasso,
    options=(Option("cv", 5, "The folds that choose the penalty.", type=int, minimum=2),),
)

VAR_LINGAM = Method(
    "var_lingam",
    "causal-learn's VAR-LiNGAM, pruned: linear, and orients lag 0 by non-Gaussian noise.",
    _var_lingam,
    options=(
        Option(
            "criterion",
            "bic",
            "How the order is chosen, up to tau_max; None uses all lags.",
            choices=("bic", "aic", "hqic", "fpe", None),
        ),
    ),
    lag0=True,
)
