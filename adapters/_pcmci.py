"""Any method behind the interface of tigramite's ``PCMCI``."""

import inspect
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property, wraps
from typing import Any, TypeVar, cast

import numpy as np
from tigramite.data_processing import DataFrame
from tigramite.pcmci import PCMCI as Original

from gc_plugins._support.arrays import Floats
from gc_plugins._support.names import listing
from gc_plugins.api import DEFAULT_METHOD
from gc_plugins.errors import InputError, collect_warnings, warn
from gc_plugins.plugin import KEYWORDS, Method
from gc_plugins.registry import get_method, installed_methods
from gc_plugins.result import Result

from ._adjusted import AdjustedFrame, adjusted_frame
from ._keywords import LEVELS, Call, harmless_keywords, has_option, takes_a_test, translate
from ._replicates import DOUBTS, raise_doubts, widen
from ._results import ByParent, by_parent, empty_sepsets, size_intervals, to_results
from ._stand_in import run_on_frame

F = TypeVar("F", bound=Callable[..., Any])

_LINK_RULES = ("method", "tigramite")
_LAG_LIMITS = ("tau_min", "tau_max")


def _signature_of(original: Any) -> Callable[[F], F]:
    """Show tigramite's own signature, while the body still sees which keywords were passed."""
    return cast(Callable[[F], F], wraps(original, assigned=(), updated=()))


def _needs_a_test(name: str, instead: str) -> Callable[..., Any]:
    """Return tigramite's own method `name`, guarded against a missing test."""
    original = getattr(Original, name)

    @wraps(original, assigned=("__name__",), updated=())
    def run(self: "PCMCIAdapter", *args: Any, **kwargs: Any) -> Any:
        if isinstance(self.cond_ind_test, _NoTest):
            raise InputError(
                f"{name} needs a conditional independence test: give {type(self).__name__} "
                f"cond_ind_test=ParCorr(), say. Use {instead} to do without one."
            )
        with self._on_adjusted_data():
            return original(self, *args, **kwargs)

    run.__doc__ = f"Run tigramite's own ``{name}``, with the `cond_ind_test` that was given."
    return run


class _NoTest:
    """As much of a test as tigramite's printing, windows and bootstrap look at."""

    recycle_residuals = False
    confidence = mask_type = None
    significance = "analytic"

    def __init__(self, measure: str) -> None:
        self.measure = measure

    def set_dataframe(self, dataframe: object) -> None:
        """Do nothing: the adapter reads the frame afresh on each run."""


class PCMCIAdapter(Original):  # type: ignore[misc]
    """A tigramite ``PCMCI`` that finds its graph with a gc-plugins method.

    ``val_matrix`` holds the method's strengths; `PCMCI` gives signed sizes there.

    Parameters
    ----------
    dataframe : tigramite.data_processing.DataFrame
        The data. It is read anew on each run, and never changed.
    method : str, default "gp_search"
        A name from `gc_plugins.methods`.
    verbosity : int, default 0
        Above 0, the links are printed after each run.
    mask_type : str, optional
        The roles in which the frame's mask applies, which tigramite sets on the test.
    cond_ind_test : optional
        The test for tigramite's methods. With other methods it gives its
        ``mask_type``, and serves what needs a test, such as `get_lagged_dependencies`.
    link_rule : {"method", "tigramite"}, default "method"
        Under a method that chooses its links by a score, ``alpha_level`` cannot add one. With
        "tigramite", every link gets a p-value, and is kept if that is within the level.
    **options
        The method's own options, and any keyword of `gc_plugins.discover`.

    Attributes
    ----------
    result : Result or None
        The result of the last `run_pcmci` or `run_pcmciplus`.
    results : dict
        The same in tigramite's form.

    Examples
    --------
    >>> data = np.random.default_rng(0).normal(size=(200, 2))
    >>> data[1:, 1] -= data[:-1, 0]
    >>> PCMCIAdapter(DataFrame(data), "linear_granger").run_pcmci(tau_max=1)["graph"][0, 1]
    array(['', '-->'], dtype='<U3')
    """

    dataframe: Any
    _signed = False

    def __init__(
        self,
        dataframe: Any,
        method: str | Method = DEFAULT_METHOD,
        verbosity: int = 0,
        *,
        mask_type: str | None = None,
        cond_ind_test: Any = None,
        link_rule: str = "method",
        **options: Any,
    ) -> None:
        if not isinstance(dataframe, DataFrame):
            raise InputError(
                f"{type(self).__name__} needs a tigramite DataFrame, not a "
                f"{type(dataframe).__name__}. "
                "Wrap the array in tigramite.data_processing.DataFrame, or call discover."
            )
        if hasattr(method, "run_test") and cond_ind_test is None:  # in PCMCI's second place
            method, cond_ind_test = DEFAULT_METHOD, method
        self.method = get_method(method)
        if not isinstance(link_rule, str) or link_rule not in _LINK_RULES:
            raise InputError(f"link_rule={link_rule!r} is not valid: give 'method' or 'tigramite'.")
        self.link_rule = link_rule
        if isinstance(cond_ind_test, type):
            raise InputError(f"cond_ind_test must be an instance: give {cond_ind_test.__name__}().")
        if cond_ind_test is not None and takes_a_test(self.method):
            options["cond_ind_test"] = cond_ind_test
        elif cond_ind_test is not None and not self._signed:
            warn(
                f"{self.method.name} finds its graph without cond_ind_test, which gives only its "
                "mask_type and serves get_lagged_dependencies and the like."
            )
        self.method.resolve_options({k: v for k, v in options.items() if k not in KEYWORDS})
        # A one-shot iterator of links would be empty from the second run on.
        self.options = {k: list(v) if isinstance(v, Iterator) else v for k, v in options.items()}
        self.result: Result | None = None
        self._replicating = self._has_told = self._is_adjusted = False
        self._adjusted: AdjustedFrame | None = None
        if not hasattr(cond_ind_test, "run_test"):
            cond_ind_test = _NoTest(self.method.name)
        super().__init__(dataframe, cond_ind_test, verbosity)  # which copies the test
        if mask_type:
            self.cond_ind_test.mask_type = mask_type

    @property
    def adjusted_dataframe(self) -> Any:
        """The data, less the seasons, trends, shifts and baselines that the last run allowed for.

        The graph holds for this ``DataFrame``, so give it to ``CausalEffects``, ``LinearMediation``
        and the like. It is a copy, with the same units, gaps and mask.
        """
        if self._adjusted is None:
            raise AttributeError("adjusted_dataframe is set by run_pcmci and run_pcmciplus.")
        return self._adjusted.frame

    @cached_property
    def val_min(self) -> ByParent:
        """For each series, the absolute value of each lagged ``(cause, -lag)``."""
        return by_parent(np.abs(self.val_matrix))

    @cached_property
    def pval_max(self) -> ByParent:
        """For each series, the p-value of each lagged ``(cause, -lag)``."""
        return by_parent(self.p_matrix)

    @_signature_of(Original.run_pcmci)
    def run_pcmci(self, *args: Any, **kwargs: Any) -> dict[str, Any]:
        """Run the method, or with an explicit ``tau_min=0`` its form that searches lag 0.

        Returns
        -------
        dict
            ``graph``, ``p_matrix``, ``val_matrix`` and ``conf_matrix``.
        """
        passed = _bind(Original.run_pcmci, args, kwargs)
        method = self.method
        if not method.lag0 and 0 in (np.asarray(passed.get(k)).tolist() for k in _LAG_LIMITS):
            method = get_method(method.lag0_form or method)
        self.results = self._run(method, passed, "alpha_level", Original.run_pcmci)
        self.all_parents = self.return_parents_dict(self.results["graph"], self.val_matrix)
        return self.results

    @_signature_of(Original.run_pcmciplus)
    def run_pcmciplus(self, *args: Any, **kwargs: Any) -> dict[str, Any]:
        """Run the form of the method that also finds links at lag 0.

        Returns
        -------
        dict
            The keys of `run_pcmci`, with ``sepsets`` and ``ambiguous_triples``.
        """
        passed = _bind(Original.run_pcmciplus, args, kwargs)
        method = _lag0_form(self.method)
        self.results = results = self._run(method, passed, "pc_alpha", Original.run_pcmciplus)
        assert self.result is not None
        results.setdefault("sepsets", empty_sepsets(self.result))
        results.setdefault("ambiguous_triples", [])
        if isinstance(passed.get("pc_alpha", 0), list | tuple | np.ndarray | None):
            results.setdefault("optimal_alpha", None)
        self.all_parents = self.return_parents_dict(results["graph"], self.val_matrix)
        self.all_lagged_parents = self.all_parents
        return results

    @_signature_of(Original.run_bootstrap_of)
    def run_bootstrap_of(self, *args: Any, **kwargs: Any) -> dict[str, Any]:
        """Run tigramite's bootstrap.

        Our methods count a time step once however often it is drawn. Their thresholds, and the
        spread of their values, are corrected for the steps that a replicate so loses.
        """
        passed = _bind(Original.run_bootstrap_of, args, kwargs)
        with self._replicates():
            output = raise_doubts(super().run_bootstrap_of(*args, **kwargs), "boot_results")
        if passed["method"] in ("run_pcmci", "run_pcmciplus") and not takes_a_test(self.method):
            replicates = output["boot_results"]
            replicates["val_matrix"] = widen(replicates["val_matrix"])
            how = {name: passed[name] for name in ("conf_lev", "aggregation") if name in passed}
            output["summary_results"] = self.return_summary_results(replicates, **how)
        return output

    @_signature_of(Original.run_sliding_window_of)
    def run_sliding_window_of(self, *args: Any, **kwargs: Any) -> dict[str, Any]:
        """Run tigramite's sliding windows."""
        with self._replicates():
            return raise_doubts(super().run_sliding_window_of(*args, **kwargs), "window_results")

    run_pc_stable = _needs_a_test("run_pc_stable", "run_pcmci and then .all_parents")
    run_mci = _needs_a_test("run_mci", "run_pcmci")
    run_fullci = _needs_a_test("run_fullci", "run_pcmci")
    run_bivci = _needs_a_test("run_bivci", "run_pcmci")
    get_lagged_dependencies = _needs_a_test(
        "get_lagged_dependencies", "run_pcmci(tau_max='auto') to choose the lag"
    )
    run_pcalg = _needs_a_test("run_pcalg", "run_pcmciplus")
    run_pcalg_non_timeseries_data = _needs_a_test(
        "run_pcalg_non_timeseries_data", "run_pcmciplus(tau_max=0)"
    )

    def _run(
        self, method: Method, passed: Mapping[str, Any], level_name: str, original: Any
    ) -> dict[str, Any]:
        """Stand in for tigramite's method `original`, whose threshold is called `level_name`."""
        with collect_warnings() as doubts:
            call = self._translate(method, passed, level_name, original)
            self.result, adjusted = run_on_frame(self.dataframe, self.cond_ind_test, method, call)
            results = to_results(self.result, signed=self._signed)
            if self.cond_ind_test.confidence and not takes_a_test(method):
                results["conf_matrix"] = self._intervals(self.result)
            if not self._replicating:
                self._adjusted = adjusted
                self._tell_of_adjustment(self.result, adjusted)
        self.val_matrix = results["val_matrix"]
        self.p_matrix = results["p_matrix"]
        for stale in ("val_min", "pval_max"):
            self.__dict__.pop(stale, None)
        if self._replicating:
            results[DOUBTS] = doubts
        else:
            for doubt in doubts:
                warn(doubt)
        if self.verbosity > 0:
            options = self.result.options
            levels = [options[k] for k in ("alpha_level", *LEVELS) if k in options]
            self.print_results(results, alpha_level=levels[0] if levels else "none (a score)")
        return results

    def _translate(
        self, method: Method, passed: Mapping[str, Any], level_name: str, original: Any
    ) -> Call:
        settings = self._settings()
        if self._replicating:
            settings.setdefault("progress", False)
        if self.dataframe.bootstrap is not None:  # tigramite spreads the replicates over the cores
            settings.setdefault("n_jobs", 1)
        harmless = harmless_keywords(passed, original, swapped=self._signed)
        call = translate(
            method, settings, passed, level_name, link_rule=self.link_rule, harmless=harmless
        )
        if passed.get("tau_min") == 0 and not method.lag0:
            warn(
                f"tau_min=0 asks for lag 0, which {method.name} does not search. Give "
                "tau_min=1, or use method='gp_search_plus'."
            )
        if self._replicating and str(call.keywords["tau_max"]) == "auto":
            raise InputError(
                "tau_max='auto' could give each run a graph of another shape. Choose the lag "
                "once with run_pcmci(tau_max='auto'), and pass its .result.tau_max."
            )
        return call

    def _settings(self) -> dict[str, Any]:
        return {"mask_type": self.cond_ind_test.mask_type, **self.options}

    def _intervals(self, result: Result) -> Floats | None:
        if self._signed and result.effect_matrix is not None:
            return size_intervals(result, self.cond_ind_test.conf_lev)
        warn(
            "The test asks for confidence intervals, but conf_matrix stays None: they are given "
            "for effect sizes, which val_matrix holds in the class PCMCI with one of our methods."
        )
        return None

    def _tell_of_adjustment(self, result: Result, adjusted: AdjustedFrame) -> None:
        """Say once that the steps after the graph need the adjusted data, if they do."""
        if not self._has_told and (names := adjusted.much_changed(result)):
            self._has_told = True
            warn(
                f"The graph holds once seasons, trends, shifts or baselines are taken out of "
                f"{listing(names)}. CausalEffects, LinearMediation and the like would misjudge "
                "the effects on the original data: give them this object's .adjusted_dataframe."
            )

    @contextmanager
    def _on_adjusted_data(self) -> Iterator[None]:
        """Under an explicit ``adjust=True``, have tigramite's own code see the adjusted data."""
        # A plugin's own option of that name may mean anything.
        foreign = self.method.adjusts is None and has_option(self.method, "adjust")
        if self._is_adjusted or foreign or not self.options.get("adjust"):
            yield
            return
        frame = self.dataframe
        self.dataframe = adjusted_frame(frame, self._settings())
        self.cond_ind_test.set_dataframe(self.dataframe)
        self._is_adjusted = True  # its methods call each other
        try:
            yield
        finally:
            self._is_adjusted = False
            self.dataframe = frame
            self.cond_ind_test.set_dataframe(frame)

    @contextmanager
    def _replicates(self) -> Iterator[None]:
        """Put the frame back afterwards, which tigramite does not do after an error."""
        frame = self.dataframe
        test = self.cond_ind_test
        before = frame.bootstrap, frame.reference_points, test.recycle_residuals
        self._replicating = True
        test.recycle_residuals = False
        try:
            yield
        finally:
            self._replicating = False
            frame.bootstrap, frame.reference_points, test.recycle_residuals = before
            getattr(self, "results", {}).pop(DOUBTS, None)


class PCMCI(PCMCIAdapter):
    """tigramite's ``PCMCI`` with a gc-plugins method inside: swap the import, and nothing else.

    It is `PCMCIAdapter` with tigramite's signature, and with signed sizes in ``val_matrix``.

    Parameters
    ----------
    dataframe : tigramite.data_processing.DataFrame
        The data.
    cond_ind_test : optional
        It gives its ``mask_type``, and serves what needs a test, such as `run_bivci`.
    verbosity : int, default 0
        Above 0, the links are printed after each run.
    method : str, default "gp_search"
        What `run_pcmci` and `run_pcmciplus` find the graph with.
    **options
        The method's own options, `PCMCIAdapter`'s ``link_rule``, and any keyword of
        `gc_plugins.discover`.

    Examples
    --------
    >>> from tigramite.independence_tests.parcorr import ParCorr
    >>> data = np.random.default_rng(0).normal(size=(500, 2))
    >>> data[1:, 1] -= data[:-1, 0]
    >>> results = PCMCI(DataFrame(data), ParCorr()).run_pcmci(tau_max=1)
    >>> print(results["graph"][0, 1, 1], results["val_matrix"][0, 1, 1].round(1))
    --> -0.7
    """

    _signed = True

    def __init__(
        self,
        dataframe: Any,
        cond_ind_test: Any = None,
        verbosity: int = 0,
        method: str | Method = DEFAULT_METHOD,
        **options: Any,
    ) -> None:
        if cond_ind_test is not None and not hasattr(cond_ind_test, "run_test"):
            if not takes_a_test(get_method(method)):
                raise InputError(
                    f"cond_ind_test={cond_ind_test!r} is not one of tigramite's tests, such as "
                    "ParCorr(). To choose the method, give method=."
                )
        elif getattr(cond_ind_test, "measure", None) == "oracle_ci" and method == DEFAULT_METHOD:
            warn("gp_search reads the data, and not an oracle. Use tigramite's PCMCI.")
        super().__init__(dataframe, method, verbosity, cond_ind_test=cond_ind_test, **options)


def _bind(original: Any, args: tuple[Any, ...], kwargs: Mapping[str, Any]) -> dict[str, Any]:
    """Return the arguments that were passed, under the names that tigramite gives them."""
    signature = inspect.signature(original)
    try:
        arguments = signature.bind(None, *args, **kwargs).arguments
    except TypeError as error:
        raise TypeError(
            f"{original.__name__}() {error}. A method's own options go to PCMCIAdapter or PCMCI."
        ) from None
    return dict(list(arguments.items())[1:])


def _lag0_form(method: Method) -> Method:
    if method.lag0_form is not None:
        return get_method(method.lag0_form)
    if method.lag0:
        return method
    able = ", ".join(name for name, m in installed_methods().items() if m.lag0 and not m.lag0_form)
    raise InputError(
        f"{method.name} finds lagged links only and has no lag-0 form. Use run_pcmci, or for "
        f"run_pcmciplus one of the methods {able}."
    )
