"""Finding plugins and calling their hooks, so that a broken one never stops the rest."""

import difflib
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from types import MappingProxyType
from typing import Any, Protocol, TypeVar

import pluggy

from gc_plugins import hookspecs
from gc_plugins.errors import DiscoveryWarning, InputError
from gc_plugins.parallel import in_worker
from gc_plugins.plugin import KEYWORDS, NEWER_KEYWORDS, Method, Option

_OUR_DISTRIBUTION = "gc-plugins"
_reported: set[str] = set()


class _Named(Protocol):
    @property
    def name(self) -> str: ...


N = TypeVar("N", bound=_Named)


@cache
def plugin_manager() -> pluggy.PluginManager:
    """Load every installed plugin, ours first, once per process."""
    manager = pluggy.PluginManager(hookspecs.PROJECT)
    manager.add_hookspecs(hookspecs)
    found = entry_points(group=hookspecs.PROJECT)
    for entry in sorted(found, key=lambda e: (_package(e) != _OUR_DISTRIBUTION, _package(e))):
        name = f"{entry.name!r} of the package {_package(entry)}"
        try:
            _register(manager, entry.load(), name)
        except (Exception, SystemExit) as error:
            if manager.has_plugin(name):  # pluggy can leave a refused plugin half registered
                manager.unregister(name=name)
            _report(f"The plugin {name} could not be loaded and is skipped: {_reason(error)}")
    return manager


def gather(hook: str, kind: type[N]) -> dict[str, N]:
    """Collect, by name, the objects that the plugins return from `hook`.

    Of two with one name the first is kept, so an outside plugin never displaces a built-in.
    """
    found: dict[str, N] = {}
    owners: dict[str, str] = {}
    for plugin in _implementations(hook):
        try:
            items = _checked(plugin.function(), kind)
        except (Exception, SystemExit) as error:
            _report(f"The plugin {plugin.plugin_name} failed and is skipped: {_reason(error)}")
            continue
        for item in items:
            if item.name in found:
                _report(
                    f"The plugin {plugin.plugin_name} provides {item.name!r}, a duplicate that is "
                    f"ignored: the plugin {owners[item.name]} already has that name."
                )
            else:
                found[item.name], owners[item.name] = item, plugin.plugin_name
    return found


def first_answer(hook: str, **arguments: Any) -> Any:
    """Return the first answer to `hook` that is not None. Built-in plugins are asked first."""
    for plugin in _implementations(hook):
        wanted = (*plugin.argnames, *plugin.kwargnames)
        try:
            answer = plugin.function(**{k: v for k, v in arguments.items() if k in wanted})
        except InputError:
            raise
        except Exception as error:
            if plugin.plugin_name.endswith(f" {_OUR_DISTRIBUTION}"):
                raise
            _report(f"The plugin {plugin.plugin_name} failed in {hook}: {_reason(error)}")
            continue
        if answer is not None:
            return answer
    return None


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


def _register(manager: pluggy.PluginManager, plugin: object, name: str) -> None:
    if manager.is_registered(plugin):
        raise ValueError("it is a duplicate of a plugin that is already loaded")
    manager.register(plugin, name=name)
    manager.check_pending()
    if not manager.get_hookcallers(plugin):
        raise ValueError("none of its functions is marked with @gc_plugins.hookimpl")


def _implementations(hook: str) -> Iterator[pluggy.HookImpl]:
    """Yield a hook's implementations in the order of loading, whatever priority they claim."""
    manager = plugin_manager()
    by_name = {impl.plugin_name: impl for impl in getattr(manager.hook, hook).get_hookimpls()}
    return (by_name[name] for name, _ in manager.list_name_plugin() if name in by_name)


def _checked(returned: Any, kind: type[N]) -> list[N]:
    if returned is None:
        return []
    items = list(returned) if isinstance(returned, Iterable) else [returned]
    for item in items:
        if not isinstance(item, kind) or not isinstance(item.name, str):
            raise TypeError(f"it must return a list of named {kind.__name__} objects, not {item!r}")
        if isinstance(item, Method):
            _check_method(item)
    return items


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


def _report(message: str) -> None:
    """Warn once per process. Workers stay quiet, since their parent has already warned."""
    if message not in _reported and not in_worker():
        _reported.add(message)
        warnings.warn(message, DiscoveryWarning, stacklevel=2)
