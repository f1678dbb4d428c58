"""The manual's examples run and print what it shows, and its links lead somewhere.

After a change to what is printed, this rewrites the output and the pictures of the pages in
`SHOWING_OUTPUT`. Read the text around them again afterwards.

    REFRESH_DOCS=1 pytest tests/test_docs.py -k print
"""

import os
import re
import shlex
import shutil
import textwrap
from decimal import Decimal
from pathlib import Path

import pytest
from click.testing import CliRunner

from gc_plugins.cli import main

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"(<!-- not run -->\s*)?^```python\n(.*?)^```", re.MULTILINE | re.DOTALL)
SHOWING_OUTPUT = [ROOT / "docs" / "tutorial.md", ROOT / "docs" / "effects.md"]
# Python with any output that follows it at once, or a command with its output.
SESSION = re.compile(
    r"^```python\n(?P<code>.*?)^```\n(?:\n```text\n(?P<printed>.*?)^```)?"
    r"|^```console\n\$ gc-plugins (?P<command>[^\n]*)\n(?P<shown>.*?)^```",
    re.MULTILINE | re.DOTALL,
)
NUMBER = re.compile(r"([-+]?\d+\.\d+(?:e[-+]\d+)?|\d+e[-+]\d+)")
WIDTH = 100


def page_name(page):
    return page.relative_to(ROOT).as_posix()


def examples(page):
    """Yield each block to run, padded so that a traceback gives its line in the page."""
    text = page.read_text(encoding="utf-8")
    for block in BLOCK.finditer(text):
        if not block[1]:
            yield "\n" * text.count("\n", 0, block.start(2)) + block[2]


def agree(shown, printed):
    """Whether two texts differ only in spacing, and by one in the last digit of any decimal."""
    ours, theirs = (NUMBER.split(text) for text in (shown, printed))
    if ["".join(words.split()) for words in ours[::2]] != ["".join(w.split()) for w in theirs[::2]]:
        return False
    pairs = [(Decimal(a), Decimal(b)) for a, b in zip(ours[1::2], theirs[1::2], strict=True)]
    return all(abs(a - b) <= Decimal(10) ** a.as_tuple().exponent for a, b in pairs)


def wrapped(printed):
    text = ""
    for line in printed.splitlines():
        indent = " " * (len(line) - len(line.lstrip()) + 2)
        text += textwrap.fill(line, WIDTH, subsequent_indent=indent) + "\n"
    return text


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """Work in an empty folder, but for the manual's example file."""
    import matplotlib.pyplot as plt

    (tmp_path / "docs").mkdir()
    shutil.copy(ROOT / "docs" / "example.csv", tmp_path / "docs")
    monkeypatch.chdir(tmp_path)
    yield tmp_path
    plt.close("all")


@pytest.mark.filterwarnings("ignore::gc_plugins.DiscoveryWarning")
@pytest.mark.parametrize(
    "page", [p for p in PAGES if any(examples(p)) and p not in SHOWING_OUTPUT], ids=page_name
)
def test_examples_run(page, folder):
    namespace = {"__name__": "__main__"}
    for code in examples(page):
        exec(compile(code, str(page), "exec"), namespace)


@pytest.mark.filterwarnings("ignore::gc_plugins.DiscoveryWarning")
@pytest.mark.parametrize("page", SHOWING_OUTPUT, ids=page_name)
def test_examples_print_what_the_page_shows(page, folder, capsys):
    text = page.read_text(encoding="utf-8")
    namespace = {"__name__": "__main__"}
    stale = []
    for block in SESSION.finditer(text):
        if block["code"] is None:
            printed = CliRunner().invoke(main, shlex.split(block["command"])).stdout
            group = "shown"
        else:
            padding = "\n" * text.count("\n", 0, block.start("code"))
            exec(compile(padding + block["code"], str(page), "exec"), namespace)
            printed = capsys.readouterr().out
            group = "printed"
        assert block[group] is not None or not printed, f"No text block shows this:\n{printed}"
        if not agree(block[group] or "", printed):
            stale.append((block.span(group), wrapped(printed)))

    if os.environ.get("REFRESH_DOCS"):
        for (start, end), printed in reversed(stale):
            text = text[:start] + printed + text[end:]
        page.write_text(text, encoding="utf-8")
        for picture in folder.glob("*.png"):
            if f"]({picture.name})" in text:
                shutil.copy(picture, page.parent)
    else:
        shown = "".join(text[start:end] for (start, end), _ in stale)
        assert shown == "".join(printed for _, printed in stale), __doc__


def test_output_may_differ_by_rounding_alone():
    assert agree("a   +0.45  1.3e-17\n  b 3", "a +0.44 1.4e-17 b 3")
    for other in ("a +0.47 1.3e-17 b 3", "a +0.45 1.3e-16 b 3", "a +0.45 1.3e-17 b 4", "a b 3"):
        assert not agree("a +0.45 1.3e-17 b 3", other)


@pytest.mark.parametrize("page", PAGES, ids=page_name)
def test_links_lead_to_files(page):
    prose = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)
    targets = re.findall(r"\]\(<?(?!<|\w+:|#)([^)#>\s]+)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []
