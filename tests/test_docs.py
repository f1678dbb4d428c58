"""The manual's Python examples run, and its links lead somewhere."""

import re
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"(<!-- not run -->\s*)?^```python\n(.*?)^```", re.MULTILINE | re.DOTALL)


def page_name(page):
    return page.relative_to(ROOT).as_posix()


def examples(page):
    """Yield each block to run, padded so that a traceback gives its line in the page."""
    text = page.read_text(encoding="utf-8")
    for block in BLOCK.finditer(text):
        if not block[1]:
            yield "\n" * text.count("\n", 0, block.start(2)) + block[2]


@pytest.mark.filterwarnings("ignore::gc_plugins.DiscoveryWarning")
@pytest.mark.parametrize("page", [page for page in PAGES if any(examples(page))], ids=page_name)
def test_examples_run(page, tmp_path, monkeypatch):
    import matplotlib.pyplot as plt

    (tmp_path / "docs").mkdir()
    shutil.copy(ROOT / "docs" / "example.csv", tmp_path / "docs")
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "__main__"}
    try:
        for code in examples(page):
            exec(compile(code, str(page), "exec"), namespace)
    finally:
        plt.close("all")


@pytest.mark.parametrize("page", PAGES, ids=page_name)
def test_links_lead_to_files(page):
    prose = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)
    targets = re.findall(r"\]\(<?(?!<|\w+:|#)([^)#>\s]+)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []
