"""`PCMCIAdapter`: any method behind tigramite's ``PCMCI`` interface."""

import inspect
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import wraps
from typing import Any, NoReturn, TypeVar, cast

import numpy as np
from tigramite.data_processing import DataFrame
from tigramite.pcmci import PCMCI

from gc_plugins.api import DEFAULT_METHOD, discover
from gc_plugins.errors import InputError, collect_warnings, warn
from gc_plugins.plugin import KEYWORDS, Method
from gc_plugins.registry import get_method, installed_methods
from gc_plugins.result import Result

from ._keywords import apply_threshold, translate, warn_of_ignored
from ._results import empty_sepsets, to_results

F = TypeVar("F", bound=Callable[..., Any])

# The key under which a replicate hands its warnings back, from whichever process it ran in.
_DOUBTS = "warnings"


def _signature_of(original: Any) -> Callable[[F], F]:
    """Show tigramite's own signature, while the body still sees which keywords were passed."""
    return cast(Callable[[F], F], wraps(original, assigned=(), updated=()))


def _needs_a_test(name: str, instead: str) -> Callable[..., NoReturn]:
    def refuse(self: object, *args: Any, **kwargs: Any) -> NoReturn:
        raise InputError(
            f"{name} needs a conditional independence test, and PCMCIAdapter runs none. Use "
            f"{instead}, or tigramite's PCMCI(dataframe, ParCorr()).{name}."
        )

    refuse.__name__, refuse.__doc__ = name, f"Not available: use {instead}."
    return refuse


class _NoTest:
    """As much of a test as tigramite's printing, windows and bootstrap look at."""

    recycle_residuals = False
    confidence = None
    significance = "analytic"

    def __init__(self, measure: str, mask_type: str | None) -> None:
        self.measure, self.mask_type = measure, mask_type

    def set_dataframe(self, dataframe: object) -> None:
        """Do nothing: the adapter reads the frame afresh on each run."""


class PCMCIAdapter(PCMCI):  # type: ignore[misc]
    """A tigramite ``PCMCI`` that finds its graph with a gc-plugins method.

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
        The test for ``pcmci`` and ``pcmci_plus``. Other methods take only its ``mask_type``.
    **options
        The method's own options, and any keyword of `gc_plugins.discover`.

    Attributes
    ----------
    result : Result or None
        The outcome of the last `run_pcmci` or `run_pcmciplus`.
    results : dict
        The same in tigramite's form.
    """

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
                f"PCMCIAdapter needs a tigramite DataFrame, not a {type(dataframe).__name__}. "
                "Wrap the array in tigramite.data_processing.DataFrame, or call discover."
            )
        if hasattr(method, "run_test") and cond_ind_test is None:  # in PCMCI's second place
            method, cond_ind_test = DEFAULT_METHOD, method
        self.method = get_method(method)
        mask_type = mask_type or getattr(cond_ind_test, "mask_type", None)
        if cond_ind_test is not None and "cond_ind_test" in (o.name for o in self.method.options):
            options["cond_ind_test"] = cond_ind_test
        elif cond_ind_test is not None:
            warn_of_ignored(["cond_ind_test (but for its mask_type)"], self.method)
        self.method.resolve_options({k: v for k, v in options.items() if k not in KEYWORDS})
        # A one-shot iterator of links would be empty from the second run on.
        self.options = {k: list(v) if isinstance(v, Iterator) else v for k, v in options.items()}
        self.result: Result | None = None
        self._replicating = False
        super().__init__(dataframe, _NoTest(self.method.name, mask_type), verbosity)

    @_signature_of(PCMCI.run_pcmci)
    def run_pcmci(self, *args: Any, **kwargs: Any) -> dict[str, Any]:
        """Run the method. Lag 0 stays empty unless the method searches it.

        Returns
        -------
        dict
            ``graph``, ``p_matrix``, ``val_matrix`` and ``conf_matrix``.
        """
        passed = _bind(PCMCI.run_pcmci, args, kwargs)
        self.results = self._run(self.method, passed, "alpha_level")
        self.all_parents = self.return_parents_dict(self.results["graph"], self.val_matrix)
        return self.results

    @_signature_of(PCMCI.run_pcmciplus)
    def run_pcmciplus(self, *args: Any, **kwargs: Any) -> dict[str, Any]:
        """Run the form of the method that also finds links at lag 0.

        Returns
        -------
        dict
            The keys of `run_pcmci`, with ``sepsets`` and ``ambiguous_triples``.
        """
        passed = _bind(PCMCI.run_pcmciplus, args, kwargs)
        self.results = results = self._run(_lag0_form(self.method), passed, "pc_alpha")
        assert self.result is not None
        results.setdefault("sepsets", empty_sepsets(self.result))
        results.setdefault("ambiguous_triples", [])
        if isinstance(passed.get("pc_alpha", 0), list | tuple | np.ndarray | None):
            results.setdefault("optimal_alpha", None)
        self.all_parents = self.return_parents_dict(results["graph"], self.val_matrix)
        self.all_lagged_parents = self.all_parents
        return results

    @_signature_of(PCMCI.run_bootstrap_of)
    def run_bootstrap_of(self, *args: Any, **kwargs: Any) -> dict[str, Any]:
        """Run tigramite's bootstrap. A time step that is drawn several times counts once."""
        with self._replicates():
            return _raise_doubts(super().run_bootstrap_of(*args, **kwargs), "boot_results")

    @_signature_of(PCMCI.run_sliding_window_of)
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
            if self._replicating and str(call.keywords["tau_max"]) == "auto":
                raise InputError(
                    "tau_max='auto' could give each run a graph of another shape. Choose the lag "
                    "once with run_pcmci(tau_max='auto'), and pass its .result.tau_max."
                )
            self.result = apply_threshold(discover(self.dataframe, method, **call.keywords), call)
        results = to_results(self.result)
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

    @contextmanager
    def _replicates(self) -> Iterator[None]:
        """Put the frame back afterwards, which tigramite does not do after an error."""
        frame = self.dataframe
        before = frame.bootstrap, frame.reference_points
        self._replicating = True
        try:
            yield
        finally:
            self._replicating = False
            frame.bootstrap, frame.reference_points = before
            getattr(self, "results", {}).pop(_DOUBTS, None)


def _bind(original: Any, args: tuple[Any, ...], kwargs: Mapping[str, Any]) -> dict[str, Any]:
    """Return the arguments that were passed, under the names that tigramite gives them."""
    signature = inspect.signature(original)
    try:
        arguments = signature.bind(None, *args, **kwargs).arguments
    except TypeError as error:
        raise TypeError(
            f"{original.__name__}() {error}. A method's own options go to PCMCIAdapter(...)."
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
    runs: list[list[str]] = list(output[key].pop(_DOUBTS).values())
    shared = [doubt for doubt in runs[0] if all(doubt in run for run in runs)]
    for doubt in shared:
        warn(doubt)
    if others := [rest for run in runs if (rest := [d for d in run if d not in shared])]:
        warn(
            f"{len(others)} of {len(runs)} runs drew warnings of their own, such as: {others[0][0]}"
        )
    return output
