import csv
import io
import os

import pytest

from gc_plugins import InputError
from gc_plugins._support.files import csv_text, from_spreadsheet_text, spreadsheet_text, write_text

posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX permissions and links")


@pytest.mark.parametrize(
    ("fault", "raised"),
    [
        (OSError(28, "No space left on device"), InputError),
        (KeyboardInterrupt(), KeyboardInterrupt),
    ],
)
def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path, monkeypatch, fault, raised):
    def fail(descriptor):
        raise fault

    (tmp_path / "out").write_text("old")
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(raised):
        write_text(tmp_path / "out", "new")
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("out", "old")]


@pytest.mark.parametrize(
    ("name", "message"),
    [("absent/out", "there is no folder"), (".", "it is a folder"), ("x" * 300, "Cannot write")],
    ids=["no folder", "a folder", "too long"],
)
def test_an_unwritable_path_is_explained(tmp_path, name, message):
    with pytest.raises(InputError, match=message):
        write_text(tmp_path / name, "text")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("path", [None, 1, "", io.StringIO()])
def test_what_is_no_path_is_refused(path):
    with pytest.raises(InputError, match="not a file's path"):
        write_text(path, "text")


@posix
def test_permissions_are_those_of_a_plain_write(tmp_path):
    (tmp_path / "plain").write_text("")
    write_text(tmp_path / "ours", "")
    assert (tmp_path / "ours").stat().st_mode == (tmp_path / "plain").stat().st_mode
    (tmp_path / "ours").chmod(0o640)
    write_text(tmp_path / "ours", "again")
    assert (tmp_path / "ours").stat().st_mode & 0o777 == 0o640


@posix
def test_a_link_is_followed(tmp_path):
    (tmp_path / "link").symlink_to(tmp_path / "real")
    write_text(tmp_path / "link", "温度")
    assert (tmp_path / "link").is_symlink()
    assert (tmp_path / "real").read_text(encoding="utf-8") == "温度"


@posix
def test_a_pipe_is_written_to_and_not_replaced(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with open(os.open(tmp_path / "pipe", os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        write_text(tmp_path / "pipe", "text")
        assert reader.read() == b"text"
    assert (tmp_path / "pipe").is_fifo()


def test_csv_guards_formulas_but_not_numbers_or_marks():
    text = csv_text(["=1+1", "a,b"], [["@x", -0.5], ["-->", " +1"]])
    assert list(csv.reader(io.StringIO(text))) == [
        ["'=1+1", "a,b"],
        ["'@x", "-0.5"],
        ["-->", "' +1"],
    ]


@pytest.mark.parametrize("name", ["=1+1", "'=1", "'x", "x", "-->", "'-->", "\tx", ""])
def test_the_guard_can_be_undone(name):
    assert from_spreadsheet_text(spreadsheet_text(name)) == name
