"""`discover`: from data to a result, stage by stage."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from gc_plugins.data.categories import for_method
from gc_plugins.data.design import Design
from gc_plugins.data.knowledge import deepest_lag, resolve_knowledge
from gc_plugins.data.masks import with_mask_type
from gc_plugins.data.preprocess import preprocess
from gc_plugins.errors import InputError, collect_warnings, warn
from gc_plugins.parallel import one_thread
from gc_plugins.parallel.context import Context, running
from gc_plugins.pipeline.checks import trust
from gc_plugins.pipeline.lagplan import plan_lags
from gc_plugins.pipeline.lags import choose_lag
from gc_plugins.pipeline.limits import check_size
from gc_plugins.pipeline.runner import run_method
from gc_plugins.pipeline.screen import Screened, check_length, screen, usable
from gc_plugins.pipeline.stability import count_replicates, link_stability
from gc_plugins.plugin import KEYWORDS, Method
from gc_plugins.reading.ingest import as_series
from gc_plugins.registry import get_method, read_data, read_knowledge, suggestion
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
    forbid: Iterable[Any] | None = None,
    require: Iterable[Any] | None = None,
    link_assumptions: Any = None,
    background_knowledge: Any = None,
    var_names: Sequence[Any] | None = None,
    columns: Sequence[str | int] | None = None,
    time_column: str | int | None = None,
    run_column: str | int | None = None,
    missing_flag: Any = None,
    mask_type: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | int | None = None,
    day_first: bool | None = None,
    difference: bool | Sequence[str] = False,
    detrend: bool | Sequence[str] = False,
    season: int | Mapping[str, int] | None = None,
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
    lag_criterion : {"aic", "loo", "cao"}, optional
        How ``"auto"`` chooses. Each method has its own default.
    lag_ceiling : int, optional
        The deepest lag that ``"auto"`` tries.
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
        months as one series.
    missing_flag : number, str or list of these, optional
        Values that stand for a gap.
    mask_type : str, optional
        The roles in which a tigramite frame's mask applies: any of ``x``, ``y`` and ``z``.
    encoding, decimal, sheet, day_first : optional
        How to read a file, where that cannot be told from it.
    difference, detrend : bool or list of str, default False
        Analyse changes from step to step, or take out a linear trend, in all or the named series.
    season : int or mapping of str to int, optional
        Take out a season with this period in steps, from all or the named series.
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
    """
    chosen = get_method(method)
    options = _method_options(chosen, options)
    plan = plan_lags(tau_max, tau_min, chosen)
    replicates = count_replicates(stability)
    context = Context(n_jobs, random_state, progress)
    prior = _given(
        forbid=_kept(forbid),
        require=_kept(require),
        link_assumptions=link_assumptions,
        background_knowledge=background_knowledge,
    )
    reading = _given(columns=columns, time_column=time_column, run_column=run_column)
    reading |= _given(missing_flag=missing_flag, day_first=day_first)
    reading |= _given(encoding=encoding, decimal=decimal, sheet=sheet)
    treatment = _given(difference=difference, detrend=detrend, season=season)
    lag_choice = _given(lag_criterion=lag_criterion, lag_ceiling=lag_ceiling)
    roles = mask_type or getattr(options.get("cond_ind_test"), "mask_type", None)
    diagnostics, shares = {}, None

    with collect_warnings() as doubts, one_thread():
        series = as_series(data, read_data, var_names=var_names, **reading)
        series = for_method(series, chosen.name, chosen.takes_categories)
        series = preprocess(with_mask_type(series, roles), **treatment)
        with running(context, chosen.run, len(series.names)):
            if plan.last is None:
                least = max(
                    deepest_lag(series.names, read_foreign=read_knowledge, **prior), plan.first, 1
                )
                context = check_size(series, plan.reaching(least).lags, chosen, options, context)
                rule = lag_choice.get("lag_criterion", chosen.lag_criterion)
                lag = choose_lag(
                    usable(series), criterion=rule, ceiling=lag_ceiling, context=context
                )
                diagnostics["lag_selection"] = lag.diagnostics
                plan = plan.reaching(max(lag.tau_max, least))
            elif lag_choice:
                warn(f"{' and '.join(lag_choice)} had no effect without tau_max='auto'.")
            context = check_size(series, plan.lags, chosen, options, context)
            knowledge = resolve_knowledge(
                series.names, list(plan.lags), read_foreign=read_knowledge, **prior
            )
            screened = screen(series, knowledge)
            _check_rows(screened.design, chosen)
            findings = screened.run(lambda design: run_method(chosen, design, context, options))
            trust.check(screened.design, findings, chosen)
            if replicates:
                shares = link_stability(screened, chosen, options, context, replicates)

    settings = {"tau_max": plan.listed or plan.last, "tau_min": plan.first, **options}
    settings |= {
        "random_state": context.random_state,
        **lag_choice,
        **prior,
        **reading,
        **treatment,
    }
    result = build_result(
        screened.restore(findings),
        var_names=series.names,
        method=chosen.name,
        options=settings | _given(mask_type=mask_type, stability=replicates or None),
        diagnostics={"rows_used": _rows_used(screened), **diagnostics},
        warnings=doubts,
        stability=shares,
        design=screened.full,
    )
    for doubt in doubts:
        warn(doubt)
    return result


def _method_options(method: Method, given: Mapping[str, Any]) -> dict[str, Any]:
    """Resolve the method's options. An unknown one may as well be a misspelt keyword."""
    own = [option.name for option in method.options]
    for name in given:
        if name not in own:
            raise InputError(
                f"{method.name} has no option {name!r}.{suggestion(name, [*own, *KEYWORDS])} "
                + (f"Its options are {', '.join(own)}." if own else "It has no options of its own.")
                + f" All methods take {', '.join(KEYWORDS)}."
            )
    return method.resolve_options(given)


def _check_rows(design: Design, method: Method) -> None:
    """Check the data's length. Gaps in causes cost no rows to a method that deals with them."""
    if method.takes_gaps:
        design = replace(design, allowed=np.zeros_like(design.allowed))
    check_length(design, method)


def _kept(links: Any) -> Any:
    """Turn a one-shot iterator into a list, since prior knowledge is read more than once."""
    return list(links) if hasattr(links, "__next__") else links


def _given(**settings: Any) -> dict[str, Any]:
    """Keep the settings that are not at their defaults."""
    unset = {"difference": False, "detrend": False}
    return {name: value for name, value in settings.items() if value is not unset.get(name)}


def _rows_used(screened: Screened) -> dict[str, int]:
    """Count the rows behind each effect; for a vector, those of its gappiest component."""
    rows: dict[int, int] = {}
    for regression in screened.design.regressions():
        count = len(regression.rows)
        rows[regression.effect] = min(count, rows.get(regression.effect, count))
    sources = zip(screened.full.names, screened.source.tolist(), strict=True)
    return {name: rows.get(source, 0) for name, source in sources}
