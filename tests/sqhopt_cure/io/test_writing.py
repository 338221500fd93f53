"""What is written replaces a file whole, and a failure names the user's file."""

import os
import stat
import sys
from pathlib import Path

import pytest

from sqhopt_cure.io.writing import check_target, write_text


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no such modes")
@pytest.mark.parametrize("mode", [0o600, 0o664])
def test_a_replaced_file_keeps_its_mode(mode, tmp_path):
    path = tmp_path / "fit.json"
    path.write_text("old")
    path.chmod(mode)
    write_text(path, "new")
    assert (path.read_text(), stat.S_IMODE(path.stat().st_mode)) == ("new", mode)


def test_a_folder_that_cannot_be_written_to_is_found_before_the_work(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "access", lambda path, mode: False)  # as root, no mode would do
    with pytest.raises(PermissionError, match=r"fit\.json: its folder is read-only"):
        check_target(tmp_path / "fit.json")


def test_a_failure_names_the_users_file_and_leaves_the_old_one(tmp_path, monkeypatch):
    def refuse(draft, target):
        raise PermissionError(13, "Permission denied", str(draft))

    path = tmp_path / "fit.json"
    path.write_text("old")
    monkeypatch.setattr(Path, "replace", refuse)
    with pytest.raises(PermissionError, match=r"fit\.json \(Permission denied\)") as caught:
        write_text(path, "new")
    assert ".tmp" not in str(caught.value)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]
