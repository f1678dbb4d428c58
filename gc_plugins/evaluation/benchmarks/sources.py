"""A digest of the source code that can affect a method or a simulation."""

import ast
import hashlib
import inspect
from collections.abc import Iterator
from contextlib import suppress
from functools import cache, partial
from importlib.util import find_spec, resolve_name
from pathlib import Path
from typing import Any

# What stands between any method and its scores.
_SHARED = ("gc_plugins.api", "gc_plugins.evaluation.truth")
# What cannot change a score. Reading cannot because a case is known by its values.
_INERT = tuple(f"gc_plugins.{name}" for name in ("parallel", "reading", "report", "storage"))
# What chooses lags, fits effect sizes, adjusts data and checks results. A method's graph and
# strengths owe nothing to it unless the run asks for one of the first three.
_ENGINE = tuple(
    f"gc_plugins.{name}"
    for name in ("model", "numerics.lags", "pipeline.lags", "pipeline.checks", "pipeline.stability")
)
_SCOPES = (ast.Module, ast.ClassDef, ast.FunctionDef)


def source_digest(function: Any, *, with_pipeline: bool = False, with_engine: bool = True) -> str:
    """Digest the module of `function`, and all that it imports of its own package, at any depth.

    Comments, docstrings and layout do not count. `with_pipeline` adds the code that prepares the
    data and scores the result. Without `with_engine`, that leaves out our own regression engine.
    """
    codes = []
    for part in _callables(function):
        name = str(getattr(part, "__module__", ""))
        codes += _closure(name, _INERT) or [_file_digest(part)]
    skipped = (*_INERT, "gc_plugins.discoverers", *(() if with_engine else _ENGINE))
    for name in _SHARED if with_pipeline else ():
        codes += _closure(name, skipped)
    return hashlib.sha256("".join(sorted(set(codes))).encode()).hexdigest()


def _callables(function: Any) -> list[Any]:
    if not isinstance(function, partial):
        return [function]
    parts = (function.func, *function.args, *function.keywords.values())
    return [found for part in parts if callable(part) for found in _callables(part)]


@cache
def _closure(start: str, skipped: tuple[str, ...]) -> list[str]:
    seen = {start}
    waiting = [start]
    while waiting:
        for name in _read(waiting.pop())[1]:
            # The top of our package only passes names on, and names everything.
            if name not in seen and name != "gc_plugins" and not name.startswith(skipped):
                seen.add(name)
                waiting.append(name)
    return [code for name in seen if (code := _read(name)[0])]


@cache
def _read(module: str) -> tuple[str, tuple[str, ...]]:
    """Return the digest of a module's code, and the modules of its package that it may import."""
    try:
        spec = find_spec(module)
        if spec is None or spec.origin is None:
            return "", ()
        tree = ast.parse(Path(spec.origin).read_bytes())
    except (ImportError, OSError, ValueError, SyntaxError):  # a name in a module, or compiled code
        return "", ()
    names: list[str] = []
    for node in ast.walk(tree):
        names += _imported(node, spec.parent or "")
        if isinstance(node, _SCOPES) and ast.get_docstring(node, clean=False) is not None:
            del node.body[0]
    top = module.partition(".")[0]
    own = tuple(name for name in names if name.partition(".")[0] == top)
    return hashlib.sha256(ast.dump(tree).encode()).hexdigest(), own


def _imported(node: ast.AST, package: str) -> Iterator[str]:
    if isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names)
    elif isinstance(node, ast.ImportFrom):
        origin = resolve_name("." * node.level + (node.module or ""), package)
        yield from (origin, *(f"{origin}.{alias.name}" for alias in node.names))


def _file_digest(function: Any) -> str:
    """Stand in for code that cannot be imported by name, such as a script's or a notebook's."""
    with suppress(OSError, TypeError):
        return hashlib.sha256(Path(inspect.getfile(function)).read_bytes()).hexdigest()
    with suppress(OSError, TypeError):
        return hashlib.sha256(inspect.getsource(function).encode()).hexdigest()
    return ""
