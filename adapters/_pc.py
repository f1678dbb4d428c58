"""Discovery behind the interface of causal-learn's ``pc``."""

from collections.abc import Sequence
from typing import Any

from gc_plugins.api import DEFAULT_METHOD, discover
from gc_plugins.plugin import Method
from gc_plugins.registry import get_method

from ._graphs import check_kind, to_causal_graph
from ._keywords import LEVELS, warn_of_ignored

# What pc takes after indep_test, in its order.
_PC_ORDER = (
    *("stable", "uc_rule", "uc_priority", "mvpc", "correction_name", "background_knowledge"),
    *("verbose", "show_progress", "node_names", "max_k"),
)
# Settings of the PC algorithm, then those that it passes on to its tests.
_PC_ONLY = (
    *("stable", "uc_rule", "uc_priority", "mvpc", "correction_name", "max_k", "cache_path"),
    *("kernelX", "kernelY", "kernelZ", "kwidthx", "kwidthy", "kwidthz", "est_width", "polyd"),
    *("approx", "null_ss", "nullss", "use_gp"),
)


def discover_graph(
    data: Any,
    alpha: float | None = None,
    indep_test: Any = None,
    *pc_arguments: Any,
    method: str | Method = DEFAULT_METHOD,
    kind: str = "summary",
    node_names: Sequence[str] | None = None,
    verbose: bool = False,
    show_progress: bool | None = None,
    **options: Any,
) -> Any:
    """Find the causal graph of time series, in place of causal-learn's ``pc(data, ...)``.

    Parameters
    ----------
    data : array of shape (T, N)
        A row per time step, in order; or anything else that `gc_plugins.discover` takes.
    alpha : float, optional
        The significance level, for methods that test.
    indep_test : optional
        Ignored with a warning, like the other keywords that belong to the PC algorithm.
    *pc_arguments
        The further arguments of ``pc``, in its order.
    method : str, default "gp_search"
        A name from `gc_plugins.methods`.
    kind : {"summary", "window", "unrolled"}, default "summary"
        One node per series, as ``pc`` gives, or one per series and lag.
    node_names : sequence of str, optional
        By default ``X1`` to ``XN``.
    verbose : bool, default False
        Whether to print the links.
    show_progress : bool, optional
        Whether to show progress; by default only long runs do.
    **options
        ``background_knowledge``, ``tau_max`` and the other keywords of `gc_plugins.discover`.

    Returns
    -------
    CausalGraph
        With the graph as ``.G`` and the whole `Result` as ``.result``.

    Examples
    --------
    >>> import numpy as np
    >>> data = np.random.default_rng(0).normal(size=(200, 2))
    >>> data[1:, 1] += data[:-1, 0]
    >>> [str(edge) for edge in discover_graph(data, tau_max=1).G.get_graph_edges()]
    ['X1 --> X2']
    """
    check_kind(kind)
    if len(pc_arguments) > len(_PC_ORDER):
        raise TypeError(f"discover_graph() takes at most {len(_PC_ORDER) + 3} positional arguments")
    options = dict(zip(_PC_ORDER, pc_arguments, strict=False), **options)
    node_names = options.pop("node_names", node_names)
    verbose = options.pop("verbose", verbose)
    show_progress = options.pop("show_progress", show_progress)
    chosen = get_method(method)
    own = [option.name for option in chosen.options]
    ignored = [] if indep_test is None else ["indep_test"]
    ignored += [name for name in _PC_ONLY if name in options and name not in own]
    options = {name: value for name, value in options.items() if name not in ignored}
    if alpha is not None:
        if level := next((name for name in LEVELS if name in own), None):
            options[level] = alpha
        else:
            ignored.append("alpha")
    warn_of_ignored(ignored, chosen)
    result = discover(
        data, chosen, **{"var_names": node_names, "progress": show_progress, **options}
    )
    if verbose:
        print(result)
    return to_causal_graph(result, kind=kind)
