"""`discover`: from data to a result, stage by stage."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal

from gc_plugins.data.categories import for_method
from gc_plugins.data.masks import with_mask_type
from gc_plugins.data.preprocess import preprocess
from gc_plugins.data.series import Series
from gc_plugins.errors import collect_warnings, warn
from gc_plugins.model.adjustment import adjusted
from gc_plugins.model.measure import with_effect_sizes
from gc_plugins.parallel import one_thread
from gc_plugins.pipeline.checks import trust
from gc_plugins.pipeline.checks.filled import unfill
from gc_plugins.pipeline.exact import find_exact
from gc_plugins.pipeline.limits import check_size
from gc_plugins.pipeline.runner import run_method
from gc_plugins.pipeline.scope import settle_scope
from gc_plugins.pipeline.screen import check_length, screen, without_hidden_values
from gc_plugins.pipeline.settings import TREATMENT, Default, Settings
from gc_plugins.pipeline.stability import link_stability
from gc_plugins.plugin import KEYWORDS as KEYWORDS  # it has been importable from here
from gc_plugins.plugin import Method
from gc_plugins.reading.ingest import READ_OPTIONS, as_series
from gc_plugins.registry import get_method, read_data
from gc_plugins.result import Result, build_result

DEFAULT_METHOD = "gp_search"


def discover(
    data: Any,
    method: str | Method = DEFAULT_METHOD,
    *,
    tau_max: int | Iterable[int] | Literal["auto"] = "auto",
    tau_min: int | None = None,
    lag_criterion: str | None = None,
    lag_ceiling: int | None = None,
    targets: str | int | Iterable[str | int] | None = None,
    forbid: Iterable[Any] | None = None,
    require: Iterable[Any] | None = None,
    link_assumptions: Any = None,
    background_knowledge: Any = None,
    var_names: Sequence[Any] | None = None,
    columns: Sequence[str | int] | None = None,
    time_column: str | int | None = None,
    run_column: str | int | None = None,
    name_column: str | int | Sequence[str | int] | None = None,
    missing_flag: Any = None,
    mask_type: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | int | None = None,
    day_first: bool | None = None,
    difference: bool | Sequence[str] = False,
    detrend: bool | Sequence[str] = False,
    season: int | Mapping[str, int] | None = None,
    adjust: bool | Default | None = Default.OF_THE_METHOD,
    stability: bool | int | None = None,
    n_jobs: int | None = None,
    random_state: int = 0,
    progress: bool | None = None,
    **options: Any,
) -> Result:
    """Find which time series drive which, and at what lags.

    Parameters
    ----------
    data : array of shape (T, N), DataFrame, list of these, or path
        A row per time step and a column per series; NaN is a gap. A list holds recordings of one
        system. pandas' and tigramite's frames are both accepted. It is never changed.
    method : str or Method, default "gp_search"
        A name from `methods`.
    tau_max : int, list of int or "auto", default "auto"
        The deepest lag, or the only lags to look at. ``"auto"`` chooses it from the data.
    tau_min : int, optional
        The smallest lag: by default 0 for methods that find lag-0 links, and 1 for the others.
    lag_criterion : str, optional
        How ``"auto"`` chooses: "aic", "loo" or "cao". Each method has its own default.
    lag_ceiling : int, optional
        The deepest lag that ``"auto"`` tries. By default it searches 10 and scans up to 200.
    targets : list of str or int, optional
        The only series to explain. All series remain possible causes.
    forbid, require : list of tuple, optional
        Links as ``(cause, effect)`` or ``(cause, effect, lag)``, by name or index.
    link_assumptions, background_knowledge : optional
        Prior knowledge in tigramite's and in causal-learn's form.
    var_names : list of str, optional
        Names for the series.
    columns : list of str or int, optional
        The columns to analyse.
    time_column, run_column : str, int or False, optional
        The columns that hold the time and that tell recordings apart. They are recognised by
        default; False says that there is none. ``time_column="months"`` reads a table of years by
        months as one series, and ``time_column="header"`` a table with a column per time.
    name_column : str, int or list of these, optional
        The columns of a long table that name the series.
    missing_flag : number, str, list of these or False, optional
        Values that stand for a gap. They are recognised by default; False says that there are none.
    mask_type : str, optional
        The roles in which a tigramite frame's mask applies: any of ``x``, ``y`` and ``z``.
    encoding, decimal, sheet, day_first : optional
        How to read a file, where that cannot be told from it.
    difference, detrend : bool or list of str, default False
        Analyse changes from step to step, or take out a linear trend, in all or the named series.
    season : int or mapping of str to int, optional
        Take out a season with this period in steps, from all or the named series.
    adjust : bool, optional
        Find seasons, trends, shifts of level and recordings' baselines, and allow for them. It is
        on for gp_search and gp_search_plus, and otherwise off. A method's own option of this name
        gets the value instead.
    stability : bool or int, optional
        The number of block resamples from which each link's stability is found; True means 50.
    n_jobs : int, optional
        The number of processes, or -1 for all cores. By default all cores are used once the run
        proves long enough to repay starting them. The result does not depend on it.
    random_state : int, default 0
        The seed of all randomness.
    progress : bool, optional
        Whether to show progress on standard error. By default only long runs show it.
    **options
        The method's own options, as `methods` lists them.

    Returns
    -------
    Result

    Raises
    ------
    InputError
        If the data or a setting cannot be used.

    Examples
    --------
    >>> import numpy as np
    >>> rain, noise = np.random.default_rng(0).standard_normal((2, 500))
    >>> result = discover({"rain": rain, "flow": np.roll(rain, 25) + noise}, "linear_granger")
    >>> result.links[["cause", "effect", "lag"]].values.tolist()
    [['rain', 'flow', 25]]
    """
    keywords = {name: value for name, value in locals().items() if name in KEYWORDS}
    settings = Settings(get_method(method), keywords, options)
    with collect_warnings() as on_reading, one_thread():
        measured, series, allowances = _prepare(data, settings)
    for doubt in on_reading:  # before the long work, so that a misread file can be stopped
        warn(doubt)
    with collect_warnings() as doubts, one_thread():
        doubts += on_reading
        result = _analyse(measured, series, settings, allowances, doubts)
    for doubt in doubts[len(on_reading) :]:
        warn(doubt)
    return result


def _prepare(data: Any, settings: Settings) -> tuple[Series, Series, list[str]]:
    """Return the series before and after any adjustment, and what was allowed for in them."""
    series = as_series(data, read_data, **settings.given(*READ_OPTIONS))
    series = for_method(series, settings.method.name, settings.method.takes_categories)
    series = without_hidden_values(with_mask_type(series, settings.mask_roles), settings.method)
    series, allowances = unfill(series, settings.method_adjusts)
    measured = series = preprocess(series, **settings.given(*TREATMENT))
    if settings.pipeline_adjusts:
        series, taken_out = adjusted(series, logs=True)
        allowances += taken_out
    return measured, series, allowances


def _analyse(
    measured: Series, series: Series, settings: Settings, allowances: list[str], doubts: list[str]
) -> Result:
    """Settle which links to look for, run the method, and check what it found."""
    method = settings.method
    options = settings.options
    scope = settle_scope(series, settings)
    context = check_size(series, scope.plan.lags, method, options, settings.context)
    screened = screen(scope.series, scope.knowledge, method, scope.order)
    measured = screened.kept(measured)
    exact = find_exact(measured)
    screened = screened.closing(exact.closed_links(screened.design))
    design = screened.design
    check_length(design, method)

    findings = run_method(method, design, context, options)
    if method.sized and findings.effect_sizes is None:
        findings = with_effect_sizes(design, findings)
    findings = trust.check(screened, findings, measured, exact, settings)
    shares = None
    if settings.replicates:
        shares = link_stability(screened, method, options, context, settings.replicates)

    screened = screened.reporting(scope.targets, findings)
    rows_used = screened.rows_used(findings.residuals if method.takes_gaps else None)
    diagnostics = {"rows_used": rows_used, **scope.diagnostics}
    if allowances:
        diagnostics["allowances"] = [*allowances, *findings.diagnostics.get("allowances", ())]
    return build_result(
        screened.restore(findings),
        var_names=series.names,
        method=method.name,
        options=settings.recorded(scope.plan),
        diagnostics=diagnostics,
        warnings=doubts,
        stability=shares,
        design=screened.full,
    )
