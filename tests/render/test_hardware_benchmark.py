"""The command that users run on their own GPU."""

import pytest

import btfrender
from benchmarks import hardware

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("opengl")]


@pytest.mark.parametrize(("gain", "status"), [(1.0, 0), (1.1, 1)])
def test_it_fails_only_where_a_picture_differs_from_the_twin(
    material_file, monkeypatch, tmp_path, capsys, gain, status
):
    relight = btfrender.Material.relight
    monkeypatch.setattr(btfrender.Material, "relight", lambda *arguments: gain * relight(*arguments))
    monkeypatch.setattr(hardware, "_FRAME", (64, 36))
    monkeypatch.setattr(hardware, "SCRATCH", tmp_path)
    assert hardware.main([str(material_file)]) == status
    assert "timer queries" in capsys.readouterr().out and len(list(tmp_path.glob("*.png"))) == 1
