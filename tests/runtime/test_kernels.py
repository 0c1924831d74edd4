import pytest

from tests.support import python

USE = """
import resource, signal, sys
sys.path.insert(0, {folder!r})
import doubling
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
resource.setrlimit(resource.RLIMIT_FSIZE, ({limit}, {limit}))
print(doubling.double(21))"""


@pytest.mark.slow
def test_a_kernel_runs_when_its_cache_cannot_be_written_or_read(tmp_path):
    (tmp_path / "doubling.py").write_text(
        "from btfrender.runtime.kernels import kernel\n@kernel\ndef double(x): return 2 * x"
    )

    def result(limit):
        return python(USE.format(folder=str(tmp_path), limit=limit)).stdout

    assert result(10) == "42\n" and not list(tmp_path.rglob("*.nbc"))
    assert result(-1) == "42\n"
    next(tmp_path.rglob("*.nbc")).write_bytes(b"")
    assert result(-1) == "42\n"
