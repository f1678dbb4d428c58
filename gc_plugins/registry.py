"""Finding plugins and calling their hooks, so that a broken one never stops the rest."""

import difflib
import warnings
from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from types import MappingProxyType
from typing import Any, Protocol, TypeVar

import pluggy

from gc_plugins import hookspecs
from gc_plugins._support.isolation import FAILURES, isolated, isolated_wrapper
from gc_plugins.errors import DiscoveryWarning, InputError
from gc_plugins.parallel import in_worker
from gc_plugins.plugin import KEYWORDS, NEWER_KEYWORDS, Method, Option

_OUR_DISTRIBUTION = "gc-plugins"
# Stands for the plugin's name where a wrapper has made a list of its own.
_WRAPPER = "that wraps the hook"
_reported: set[str] = set()


class _Named(Protocol):
    @property
    def name(self) -> str: ...


N = TypeVar("N", bound=_Named)


class _Offer(list[Any]):
    """What one implementation returned from a hook that collects, and the name of its plugin."""

    def __init__(self, returned: Any, plugin: str) -> None:
        super().__init__(returned if isinstance(returned, Iterable) else [returned])
        self.plugin = plugin


class _Manager(pluggy.PluginManager):
    """pluggy's manager, under which an implementation that fails is reported and passed over."""

    def register(self, plugin: object, name: str | None = None) -> str | None:
        installed_methods.cache_clear()
        registered = super().register(plugin, name)
        for hook in self.get_hookcallers(plugin) or ():
            for implementation in hook.get_hookimpls():
                if implementation.plugin is plugin:
                    _isolate(implementation, hook)
        return registered

    def unregister(self, plugin: object = None, name: str | None = None) -> Any:
        installed_methods.cache_clear()
        return super().unregister(plugin, name)


@cache
def plugin_manager() -> pluggy.PluginManager:
    """Load every installed plugin, once per process. Ours are asked first, then by package."""
    manager = _Manager(hookspecs.PROJECT)
    manager.add_hookspecs(hookspecs)
    for name, plugin in reversed(_load_plugins()):  # pluggy asks the last one first
        try:
            manager.register(plugin, name=name)
            manager.check_pending()
            if not manager.get_hookcallers(plugin):
                raise ValueError("none of its functions is marked with @gc_plugins.hookimpl")
        except FAILURES as error:
            if manager.get_plugin(name) is plugin:
                manager.unregister(name=name)
            _report_not_loaded(name, error)
    return manager


def gather(hook: str, kind: type[N]) -> dict[str, N]:
    """Collect, by name, the objects that the plugins return from `hook`.

    Of two with one name the first is kept. Built-ins count as first, whatever priority another
    plugin claims, so that installing a package never changes what a name means.
    """
    answers = getattr(plugin_manager().hook, hook)()
    offers = [
        answer if isinstance(answer, _Offer) else _Offer(answer, _WRAPPER)
        for answer in _Offer(answers, _WRAPPER)
    ]
    found: dict[str, N] = {}
    owners: dict[str, str] = {}
    for offer in sorted(offers, key=lambda offer: not _is_ours(offer.plugin)):
        try:
            _check_items(offer, kind)
        except (TypeError, ValueError) as error:
            _report(f"The plugin {offer.plugin} failed and is skipped: {_reason(error)}")
            continue
        for item in offer:
            if item.name in found:
                _report(
                    f"The plugin {offer.plugin} provides {item.name!r}, a duplicate that is "
                    f"ignored: the plugin {owners[item.name]} already has that name."
                )
            else:
                found[item.name] = item
                owners[item.name] = offer.plugin
    return found


def first_answer(hook: str, **arguments: Any) -> Any:
    """Return the first answer to `hook` that is not None, in pluggy's order."""
    return getattr(plugin_manager().hook, hook)(**arguments)


def read_data(data: object) -> object:
    """Ask the plugins to turn a foreign object into `Series`; None if none of them can."""
    return first_answer("gc_plugins_read_data", data=data)


def read_knowledge(knowledge: object, names: Sequence[str], tau_max: int) -> object:
    """Ask the plugins to turn a foreign object into `Knowledge`; None if none of them can."""
    return first_answer(
        "gc_plugins_read_knowledge", knowledge=knowledge, var_names=tuple(names), tau_max=tau_max
    )


@cache
def installed_methods() -> Mapping[str, Method]:
    """Return every installed method by name."""
    return MappingProxyType(gather("gc_plugins_methods", Method))


def get_method(method: str | Method) -> Method:
    """Look a method up by name. A `Method` is passed through."""
    if isinstance(method, Method):
        return method
    methods = installed_methods()
    if isinstance(method, str) and method in methods:
        return methods[method]
    if not methods:
        raise InputError("No methods were found. Install gc-plugins with pip, which lists them.")
    raise InputError(
        f"There is no method {method!r}.{suggestion(str(method), methods)} "
        f"The methods are {', '.join(methods)}."
    )


def suggestion(word: str, valid: Iterable[str]) -> str:
    """Return a sentence, led by a space, that offers the nearest valid word, if one is near."""
    near = difflib.get_close_matches(word.lower(), list(valid), n=1)
    return f" Did you mean {near[0]!r}?" if near else ""


def describe(method: Method) -> dict[str, Any]:
    """Return a method's description, capabilities and options as plain values."""
    facts = ("description", "lag0", "p_values", "lag_resolution", "lag0_form")
    options = {
        option.name: {
            "default": option.default,
            "values": option.describe_values(),
            "help": option.help,
        }
        for option in method.options
    }
    return {**{fact: getattr(method, fact) for fact in facts}, "options": options}


def _package(entry: EntryPoint) -> str:
    return "unknown" if entry.dist is None else entry.dist.name.lower().replace("_", "-")


def _is_ours(plugin_name: str) -> bool:
    return plugin_name.endswith(f" {_OUR_DISTRIBUTION}")


def _load_plugins() -> list[tuple[str, object]]:
    """Import the entry points one by one, ours first. pluggy's own scan ends at a failure."""
    found = entry_points(group=hookspecs.PROJECT)
    plugins: list[tuple[str, object]] = []
    for entry in sorted(found, key=lambda e: (_package(e) != _OUR_DISTRIBUTION, _package(e))):
        name = f"{entry.name!r} of the package {_package(entry)}"
        try:
            plugin = entry.load()
            if any(plugin is loaded for _, loaded in plugins):
                raise ValueError("it is a duplicate of a plugin that is already loaded")
        except FAILURES as error:
            _report_not_loaded(name, error)
        else:
            plugins.append((name, plugin))
    return plugins


def _isolate(implementation: pluggy.HookImpl, hook: pluggy.HookCaller) -> None:
    """Replace an implementation's function by one that reports its failure and gives way."""
    name = implementation.plugin_name
    function = implementation.function
    is_reader = hook.spec is not None and hook.spec.opts["firstresult"]

    def on_error(error: BaseException) -> None:
        # A reader's InputError is about the user's data, and a fault of ours must not be hidden.
        if is_reader and (isinstance(error, InputError) or _is_ours(name)):
            raise error
        _report(f"The plugin {name} failed in {hook.name} and is skipped: {_reason(error)}")

    def offer(*args: Any, **kwargs: Any) -> _Offer | None:
        returned = function(*args, **kwargs)
        return None if returned is None else _Offer(returned, name)

    if implementation.wrapper or implementation.hookwrapper:
        needs_answer = implementation.wrapper and not is_reader
        safe = isolated_wrapper(function, on_error, needs_answer=needs_answer)
    else:
        safe = isolated(function if is_reader else offer, on_error)
    implementation.function = safe  # type: ignore[misc]


def _check_items(items: Iterable[object], kind: type[N]) -> None:
    for item in items:
        if not isinstance(item, kind) or not isinstance(item.name, str):
            raise TypeError(f"it must return a list of named {kind.__name__} objects, not {item!r}")
        if isinstance(item, Method):
            _check_method(item)


def _check_method(method: Method) -> None:
    if not callable(method.run):
        raise TypeError(f"the run of {method.name!r} is not a function")
    if not all(isinstance(option, Option) for option in method.options):
        raise TypeError(f"the options of {method.name!r} must be Option objects")
    for option in method.options:
        if option.name in ("data", "method", *KEYWORDS) and option.name not in NEWER_KEYWORDS:
            raise ValueError(f"the option {option.name!r} has the name of a keyword of discover")


def _reason(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}"


def _report_not_loaded(name: str, error: BaseException) -> None:
    _report(f"The plugin {name} could not be loaded and is skipped: {_reason(error)}")


def _report(message: str) -> None:
    """Warn once per process. Workers stay quiet, since their parent has already warned."""
    if message not in _reported and not in_worker():
        _reported.add(message)
        warnings.warn(message, DiscoveryWarning, stacklevel=2)
