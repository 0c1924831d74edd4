"""File systems that answer as some of Windows's do."""

import os
from pathlib import Path

import pytest

from btfrender import InputError
from btfrender.storage.inputs import guarding_inputs, mark_inputs
from btfrender.storage.outputs import check_writable


def test_where_every_inode_is_zero_only_the_input_itself_is_protected(tmp_path, monkeypatch):
    for name in "ab":
        (tmp_path / name).touch()
    stat = Path.stat
    monkeypatch.setattr(Path, "stat", lambda *a, **k: os.stat_result(((s := stat(*a, **k))[0], 0, *s[2:])))
    with guarding_inputs():
        mark_inputs([tmp_path / "a"])
        check_writable(tmp_path / "b")
        with pytest.raises(InputError, match="replace the input"):
            check_writable(tmp_path / ".." / tmp_path.name / "a")


def test_an_unwritable_folder_is_tried_once(tmp_path, monkeypatch):
    tries = []

    def refuse(path, *arguments, **options):
        tries.append(path)
        raise PermissionError(13, "Access is denied")

    with monkeypatch.context() as patch, pytest.raises(InputError, match="Access is denied"):
        patch.setattr(os, "open", refuse)
        check_writable(tmp_path / "a.btfb")
    assert len(tries) == 1
