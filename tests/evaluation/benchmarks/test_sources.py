"""A cell is current only while the code that made it is unchanged."""

import sys
from functools import partial
from importlib import import_module

import pytest

from gc_plugins.evaluation.benchmarks import sources
from gc_plugins.evaluation.specs import Contender


@pytest.fixture(autouse=True)
def nothing_remembered():
    yield
    sources._closure.cache_clear()


def test_the_digest_follows_imports_and_ignores_words(tmp_path, monkeypatch):
    (package := tmp_path / "outside").mkdir()
    files = {
        "__init__": "",
        "method": "from . import near\ndef run():\n    from outside.lazy import LEVEL\n",
        "near": "import outside.deep\n",
        "deep": "LEVEL = 1\n",
        "lazy": "LEVEL = 1\n",
        "unused": "LEVEL = 1\n",
    }
    for name, code in files.items():
        (package / f"{name}.py").write_text(code)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sources, "_read", sources._read.__wrapped__)
    run = partial(map, import_module("outside.method").run)

    def changes(name, code):
        before = sources.source_digest(run)
        (package / f"{name}.py").write_text(code)
        sources._closure.cache_clear()
        return sources.source_digest(run) != before

    assert not changes("deep", '"""Words."""\n\nLEVEL = (1)  # and more\n')
    assert not changes("unused", "LEVEL = 2\n")
    assert changes("deep", "LEVEL = 2\n") and changes("lazy", "LEVEL = 3\n")
    for name in [name for name in sys.modules if name.partition(".")[0] == "outside"]:
        del sys.modules[name]


@pytest.mark.parametrize(
    ("edited", "stale"),
    [
        ("discoverers.search.", {"gp_search", "kpcr"}),  # whose lag-0 form calls the search
        ("discoverers.ftests.", {"kpcr"}),
        ("adapters.", {"pcmci"}),
        ("data.design", {"gp_search", "kpcr", "pcmci"}),
        ("evaluation.metrics", {"gp_search", "kpcr", "pcmci"}),
        ("report.", set()),
    ],
)
def test_an_edit_makes_stale_only_the_methods_that_it_can_affect(edited, stale, monkeypatch):
    def keys():
        sources._closure.cache_clear()
        return {name: Contender(name, name).settings() for name in ("gp_search", "kpcr", "pcmci")}

    def read(module, unedited=sources._read):
        code, imports = unedited(module)
        return code[::-1] if module.startswith(f"gc_plugins.{edited}") else code, imports

    before = keys()
    monkeypatch.setattr(sources, "_read", read)
    assert {name for name, key in keys().items() if key != before[name]} == stale


@pytest.mark.parametrize(
    ("method", "options", "automatic_lag", "stale"),
    [
        ("pcmci", {}, False, False),
        ("var_lingam", {"tau_max": 2}, True, False),
        ("pcmci", {}, True, True),
        ("pcmci", {"adjust": True}, False, True),
        ("kpcr", {}, False, True),
    ],
)
def test_a_peer_at_a_given_lag_outlives_edits_to_our_engine(
    method, options, automatic_lag, stale, monkeypatch
):
    def key():
        sources._closure.cache_clear()
        return Contender(method, method, options).settings(automatic_lag=automatic_lag)

    def read(module, unedited=sources._read):
        code, imports = unedited(module)
        edited = module.startswith(("gc_plugins.model.", "gc_plugins.pipeline.checks."))
        return code[::-1] if edited else code, imports

    before = key()
    monkeypatch.setattr(sources, "_read", read)
    assert (key() != before) == stale
