"""Any method behind the interface of tigramite's ``PCMCI``."""

import copy
import inspect
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import wraps
from typing import Any, TypeVar, cast

import numpy as np
from tigramite.data_processing import DataFrame
from tigramite.pcmci import PCMCI as Original

from gc_plugins.api import DEFAULT_METHOD, discover
from gc_plugins.errors import InputError, collect_warnings, warn
from gc_plugins.plugin import KEYWORDS, Method
from gc_plugins.registry import get_method, installed_methods
from gc_plugins.result import Result

from ._keywords import apply_threshold, translate
from ._results import empty_sepsets, to_results

F = TypeVar("F", bound=Callable[..., Any])

# The key under which a replicate hands its warnings back, from whichever process it ran in.
_DOUBTS = "warnings"
_LAG_LIMITS = ("tau_min", "tau_max")
# The tests that take all values for categories.
_DISCRETE = ("gsquared", "cmi_symb")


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

    _signed = False

    def __init__(
        self,
        dataframe: Any,
        method: str | Method = DEFAULT_METHOD,
        verbosity: int = 0,
        *,
        mask_type: str | None = None,
        cond_ind_test: Any = None,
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
        if isinstance(cond_ind_test, type):
            raise InputError(f"cond_ind_test must be an instance: give {cond_ind_test.__name__}().")
        if cond_ind_test is not None and _takes_a_test(self.method):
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
        self._replicating = False
        if not hasattr(cond_ind_test, "run_test"):
            cond_ind_test = _NoTest(self.method.name)
        super().__init__(dataframe, cond_ind_test, verbosity)  # which copies the test
        if mask_type:
            self.cond_ind_test.mask_type = mask_type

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
        self.results = self._run(method, passed, "alpha_level")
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
        self.results = results = self._run(_lag0_form(self.method), passed, "pc_alpha")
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
        """Run tigramite's bootstrap. A time step that is drawn several times counts once."""
        with self._replicates():
            return _raise_doubts(super().run_bootstrap_of(*args, **kwargs), "boot_results")

    @_signature_of(Original.run_sliding_window_of)
    def run_sliding_window_of(self, *args: Any, **kwargs: Any) -> dict[str, Any]:
        """Run tigramite's sliding windows."""
        with self._replicates():
            return _raise_doubts(super().run_sliding_window_of(*args, **kwargs), "window_results")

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

    def _run(self, method: Method, passed: Mapping[str, Any], level_name: str) -> dict[str, Any]:
        settings = {"mask_type": self.cond_ind_test.mask_type, **self.options}
        if self._replicating:
            settings.setdefault("progress", False)
        if self.dataframe.bootstrap is not None:  # tigramite spreads the replicates over the cores
            settings.setdefault("n_jobs", 1)
        with collect_warnings() as doubts:
            call = translate(method, settings, passed, level_name)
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
            self.result = apply_threshold(discover(self._frame(), method, **call.keywords), call)
        results = to_results(self.result, signed=self._signed)
        self.val_matrix, self.p_matrix = results["val_matrix"], results["p_matrix"]
        if self._replicating:
            results[_DOUBTS] = doubts
        else:
            for doubt in doubts:
                warn(doubt)
        if self.verbosity > 0:
            options = self.result.options
            levels = [options[k] for k in ("alpha_level", "alpha", "pc_alpha") if k in options]
            self.print_results(results, alpha_level=levels[0] if levels else "none (a score)")
        return results

    def _frame(self) -> Any:
        """Return the data, marked as categories if the choice of test says that they are."""
        frame = copy.copy(self.dataframe)
        discrete = self.cond_ind_test.measure in _DISCRETE and not _takes_a_test(self.method)
        if discrete and frame.data_type is None:
            frame.data_type = {key: np.ones(part.shape) for key, part in frame.values.items()}
        return frame

    @contextmanager
    def _replicates(self) -> Iterator[None]:
        """Put the frame back afterwards, which tigramite does not do after an error."""
        frame, test = self.dataframe, self.cond_ind_test
        before = frame.bootstrap, frame.reference_points, test.recycle_residuals
        self._replicating, test.recycle_residuals = True, False
        try:
            yield
        finally:
            self._replicating = False
            frame.bootstrap, frame.reference_points, test.recycle_residuals = before
            getattr(self, "results", {}).pop(_DOUBTS, None)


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
        The method's own options, and any keyword of `gc_plugins.discover`.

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
            if not _takes_a_test(get_method(method)):
                raise InputError(
                    f"cond_ind_test={cond_ind_test!r} is not one of tigramite's tests, such as "
                    "ParCorr(). To choose the method, give method=."
                )
        elif getattr(cond_ind_test, "measure", None) == "oracle_ci" and method == DEFAULT_METHOD:
            warn("gp_search reads the data, and not an oracle. Use tigramite's PCMCI.")
        super().__init__(dataframe, method, verbosity, cond_ind_test=cond_ind_test, **options)


def _takes_a_test(method: Method) -> bool:
    return any(option.name == "cond_ind_test" for option in method.options)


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


def _raise_doubts(output: dict[str, Any], key: str) -> dict[str, Any]:
    """Raise once what every replicate warned of, and sum up the rest in one warning."""
    runs: list[list[str]] = list(output[key].pop(_DOUBTS, {0: []}).values())
    shared = [doubt for doubt in runs[0] if all(doubt in run for run in runs)]
    for doubt in shared:
        warn(doubt)
    if others := [rest for run in runs if (rest := [d for d in run if d not in shared])]:
        warn(
            f"{len(others)} of {len(runs)} runs drew warnings of their own, such as: {others[0][0]}"
        )
    return output
