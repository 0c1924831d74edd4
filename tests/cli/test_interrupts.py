import signal
import subprocess

import pytest

from btfrender.storage.folders import atomic_folder
from btfrender.storage.outputs import atomic_file
from tests.support import command, python


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_stopped_fit_leaves_the_earlier_output_whole(granite_zip, tmp_path, number):
    (tmp_path / "a").write_text("earlier")
    process = subprocess.Popen(
        command("fit", granite_zip, "-o", tmp_path / "a"),
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # As in a terminal, however the tests began.
    )
    try:
        next(line for line in process.stderr if "Reading views" in line)
        process.send_signal(number)
        rest = process.communicate(timeout=120)[1]
    finally:
        process.kill()
    assert process.returncode == 1 and "interrupted" in rest and "Traceback" not in rest
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]


def test_a_stopped_write_leaves_the_earlier_output_whole(tmp_path):
    (tmp_path / "a").write_text("earlier")
    for writer in (atomic_file(tmp_path / "a"), atomic_folder(tmp_path)):
        with pytest.raises(KeyboardInterrupt), writer as scratch:
            (scratch / "a" if scratch.is_dir() else scratch).write_text("half")
            raise KeyboardInterrupt
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]


WRAPPED = """
    try:
        signal.raise_signal(signal.SIGTERM)
    except KeyboardInterrupt:
        raise SystemError("returned a result with an exception set") from None
"""
DROPPED = """
    class Doomed:
        def __del__(self):
            signal.raise_signal(signal.SIGTERM)
    Doomed()
    for _ in range(1000):
        time.sleep(0.01)
"""


@pytest.mark.parametrize("body", [WRAPPED, DROPPED], ids=["wrapped", "dropped"])
def test_an_interrupt_that_a_library_wraps_or_drops_still_stops_the_command(body):
    result = python(f"""
import signal, sys, time
from btfrender.cli import main
def work():{body}
main.app.command("work")(main._guarded(work))
sys.argv[1:] = ["work"]
main.main()""")
    assert result.returncode == 1 and result.stderr.startswith("error: interrupted")
