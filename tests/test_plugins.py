"""Outside plugins are found by being installed, and a bad one harms nothing."""

import json
import os
import subprocess
import sys
import tomllib
import warnings
from pathlib import Path

import pytest

import gc_plugins
from gc_plugins import DiscoveryWarning, InputError, registry

ROOT = Path(__file__).parents[1]
HEAD = "from gc_plugins import Method, Option, hookimpl\n"
HOOK = HEAD + "@hookimpl\ndef gc_plugins_methods():\n    "


@pytest.fixture
def fresh_registry(monkeypatch):
    def forget():
        registry.plugin_manager.cache_clear()
        registry.installed_methods.cache_clear()

    monkeypatch.setattr(registry, "_reported", set())
    forget()
    yield
    forget()


@pytest.fixture
def install(tmp_path, monkeypatch, fresh_registry):
    """Lay out a one-module package as pip would."""
    modules = []

    def write(package, source, entry="plugin"):
        info = tmp_path / f"{package}-1.0.dist-info"
        info.mkdir()
        (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {package}\nVersion: 1.0\n")
        (info / "entry_points.txt").write_text(f"[gc_plugins]\n{entry} = {package}\n")
        (tmp_path / f"{package}.py").write_text(source)
        monkeypatch.syspath_prepend(tmp_path)
        modules.append(package)

    yield write
    for module in modules:
        sys.modules.pop(module, None)


def listed_with_warnings():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        gc_plugins.methods()
        registry.gather("gc_plugins_methods", gc_plugins.Method)
        listed = gc_plugins.methods()
    return listed, [str(w.message) for w in caught if w.category is DiscoveryWarning]


def test_every_built_in_loads(fresh_registry):
    listed, messages = listed_with_warnings()
    assert messages == []
    ours = "gp_search gp_search_plus kpcr gp_sic gp_sic_plus kgc lsngc gp_ard gp_evidence gp_glrt"
    peers = "linear_granger pcmci pcmci_plus var_lingam granger_lasso"
    assert set(listed) >= {*ours.split(), *peers.split()}
    assert all(m["lag0_form"] is None or listed[m["lag0_form"]]["lag0"] for m in listed.values())
    assert listed["kpcr"]["p_values"]
    assert listed["kpcr"]["lag0_form"] == "kpcr_plus"
    assert listed["kpcr"]["options"]["alpha"]["default"] == 0.05


def test_the_installed_example_works_in_python(example_plugin, monkeypatch, fresh_registry):
    monkeypatch.syspath_prepend(example_plugin)
    assert gc_plugins.methods()["lagged_correlation"]["options"]["threshold"]["default"] == 0.3
    data = gc_plugins.simulate("independent", n_series=2, autocorrelation=0.0).data
    data[2:, 1] += 2 * data[:-2, 0]
    result = gc_plugins.discover(data, "lagged_correlation", tau_max=2, threshold=0.5)
    assert list(zip(*result.graph.nonzero(), strict=True)) == [(0, 1, 2)]
    with pytest.raises(InputError, match="threshold=2 is not valid"):
        gc_plugins.discover(data, "lagged_correlation", threshold=2)


def test_the_installed_example_works_on_the_command_line(example_plugin):
    def run(*words):
        command = [sys.executable, "-m", "gc_plugins", *words]
        environment = {**os.environ, "PYTHONPATH": str(example_plugin)}
        return subprocess.check_output(command, env=environment, cwd=ROOT, text=True)

    assert "lagged_correlation" in run("methods")
    words = "discover docs/example.csv -m lagged_correlation --tau-max 1 --threshold 0.4"
    assert json.loads(run(*words.split(), "--format", "json"))["options"]["threshold"] == 0.4


def test_the_manual_prints_the_example_as_it_is():
    page = (ROOT / "docs/plugins.md").read_text(encoding="utf-8")
    for name in ("gc_lagged_correlation.py", "pyproject.toml"):
        assert (ROOT / "docs/example_plugin" / name).read_text(encoding="utf-8") in page


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("import no_such_module_anywhere", "no_such_module_anywhere"),
        ("def broken(:", "SyntaxError"),
        ("raise SystemExit(3)", "SystemExit"),
        ("def gc_plugins_methods(): return []", "hookimpl"),
        (HEAD + "@hookimpl\ndef gc_plugins_method(): return []", "unknown hook"),
        (HEAD + "@hookimpl\ndef gc_plugins_methods(extra): return []", "extra"),
        (HOOK + "raise RuntimeError('boom')", "boom"),
        (HOOK + "return ['name']", "Method objects"),
        (HOOK + "return [Method('m', '', None)]", "not a function"),
        (HOOK + "return [Method('m', '', print, options=[Option('season', 1, '')])]", "season"),
        (HOOK + "return [Method('kpcr', 'An impostor.', print)]", "duplicate"),
    ],
)
def test_a_bad_plugin_gives_one_warning_and_the_rest_work(install, source, cause):
    install("a_bad_one", source)
    install("z_good_one", HOOK + "return [Method('good', 'Fine.', print)]")
    listed, (message,) = listed_with_warnings()
    assert "a-bad-one" in message
    assert cause in message
    assert "good" in listed
    assert "m" not in listed
    assert listed["kpcr"]["description"] != "An impostor."


def test_claiming_priority_does_not_displace_a_built_in(install):
    source = HOOK.replace("@hookimpl", "@hookimpl(tryfirst=True)")
    install("a_pushy_one", source + "return [Method('kpcr', 'An impostor.', print)]")
    assert listed_with_warnings()[0]["kpcr"]["description"] != "An impostor."


def test_an_entry_point_may_share_its_name_with_ours(install):
    install("namesake", HOOK + "return [Method('other', 'Fine.', print)]", entry="kpcr")
    listed, messages = listed_with_warnings()
    assert {"other", "kpcr"} <= set(listed)
    assert messages == []


def test_a_failing_reader_is_passed_over(install):
    reader = HEAD + "@hookimpl\ndef gc_plugins_read_data(data):\n    "
    install("a_reader", reader + "raise KeyError('oops')")
    install("b_reader", reader + "return data.upper()")
    with pytest.warns(DiscoveryWarning, match="a-reader.*oops"):
        assert registry.first_answer("gc_plugins_read_data", data="text") == "TEXT"


def test_a_plugin_may_implement_a_hook_twice(install):
    marked = "@hookimpl(specname='gc_plugins_methods')\ndef gc_plugins_{0}():\n    "
    provide = marked + "yield Method('{0}', '', print)\n"
    install("twice", HEAD + provide.format("one") + provide.format("two"))
    assert {"one", "two"} <= set(gc_plugins.methods())


def test_readers_are_asked_in_pluggys_order(install):
    reader = HEAD + "@hookimpl({})\ndef gc_plugins_read_data(data):\n    return {}"
    install("a_last", reader.format("trylast=True", "'a'"))
    install("b_plain", reader.format("", "'b'"))
    install("c_plain", reader.format("", "'c'"))
    install("d_first", reader.format("tryfirst=True", "'d' if data else None"))
    assert [registry.read_data(data) for data in (True, False)] == ["d", "b"]


@pytest.mark.parametrize(
    ("kind", "body"),
    [
        ("wrapper", "return [[m for m in found if m.name != 'kgc'] for found in (yield)]"),
        (
            "hookwrapper",
            "out = yield; out.force_result([f for f in out.get_result() if f[0].name != 'kgc'])",
        ),
    ],
)
def test_a_wrapper_sees_and_changes_the_results(install, kind, body):
    install("wrapping", HOOK.replace("@hookimpl", f"@hookimpl({kind}=True)") + body)
    listed, messages = listed_with_warnings()
    assert "kpcr" in listed and "kgc" not in listed
    assert messages == []


@pytest.mark.parametrize("body", ["1 / 0; yield", "yield; 1 / 0", "yield", "yield; yield"])
def test_a_broken_wrapper_is_passed_over(install, body):
    install("wrapping", HOOK.replace("@hookimpl", "@hookimpl(wrapper=True)") + body)
    listed, (message,) = listed_with_warnings()
    assert "kpcr" in listed
    assert "package wrapping" in message


def test_a_readers_input_error_passes_through_a_wrapper(install):
    reader = "@hookimpl({})\ndef gc_plugins_read_data(data):\n    "
    install("wrapping", HEAD + reader.format("wrapper=True") + "return (yield)")
    head = "from gc_plugins import InputError, hookimpl\n"
    install("refusing", head + reader.format("") + "raise InputError('no rows')")
    with pytest.raises(InputError, match="no rows"):
        registry.read_data(object())


def test_a_plugin_registered_by_hand_counts_at_once(fresh_registry):
    class Plugin:
        @gc_plugins.hookimpl
        def gc_plugins_methods(self):
            return [gc_plugins.Method("late", "", print)]

    assert "late" not in gc_plugins.methods()
    registry.plugin_manager().register(Plugin(), name="by hand")
    assert "late" in gc_plugins.methods()
    registry.plugin_manager().unregister(name="by hand")
    assert "late" not in gc_plugins.methods()


def test_every_subpackage_is_shipped():
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
    folders = {
        ".".join(path.parent.relative_to(ROOT).parts).replace("adapters", "gc_plugins.adapters")
        for top in ("gc_plugins", "adapters")
        for path in (ROOT / top).rglob("*.py")
    }
    assert set(settings["tool"]["setuptools"]["packages"]) == folders


def test_every_public_name_resolves():
    assert all(callable(getattr(gc_plugins, name)) for name in gc_plugins.__all__)
    assert set(gc_plugins.__all__) <= set(dir(gc_plugins))
    assert not hasattr(gc_plugins, "discovery")
