"""The examples in the source's docstrings run, and print what they show."""

import doctest
import shutil
from importlib import import_module
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
MODULES = [
    ".".join([package, *path.relative_to(ROOT / folder).with_suffix("").parts])
    for package, folder in (("gc_plugins", "gc_plugins"), ("gc_plugins.adapters", "adapters"))
    for path in sorted((ROOT / folder).rglob("*.py"))
    if ">>> " in path.read_text(encoding="utf-8")
]


@pytest.mark.filterwarnings("ignore::gc_plugins.DiscoveryWarning")
@pytest.mark.parametrize("name", [name.removesuffix(".__init__") for name in MODULES])
def test_examples_print_what_they_show(name, tmp_path, monkeypatch):
    (tmp_path / "docs").mkdir()
    shutil.copy(ROOT / "docs" / "example.csv", tmp_path / "docs")
    monkeypatch.chdir(tmp_path)
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    failed, attempted = doctest.testmod(import_module(name), optionflags=flags, verbose=False)
    assert attempted and not failed
