"""The `run` script."""

import os
import shutil
import subprocess
import sys

from tests.support import ROOT


def test_a_python_that_is_too_old_is_named(tmp_path):
    shutil.copy(ROOT / "run", tmp_path)
    (old := tmp_path / "python3.9").write_text("#!/bin/sh\nexit 1\n")
    old.chmod(0o755)
    (tmp_path / ".venv" / "bin").mkdir(parents=True)
    for name in ("python", "pip"):  # An environment that the old Python made is not kept.
        shutil.copy(old, tmp_path / ".venv" / "bin" / name)
    result = subprocess.run(
        [sys.executable, tmp_path / "run", "demo"],
        env=os.environ | {"PYTHON": str(old)},
        capture_output=True,
        text=True,
    )
    assert result.returncode == 1 and f"needs Python 3.11 or later, but {old} is older" in result.stderr
