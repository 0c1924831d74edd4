"""Mesa's compilers for a headset's and a phone's GPU, on any Debian 12.

They come only in Mesa's arm64 build. So that is unpacked into the scratch folder, and run under QEMU on mocked GPUs.
"""

import json
import re
import shutil
import subprocess
from functools import cache
from pathlib import Path

from ..measure import SCRATCH

ADRENO, MALI = "Adreno 740", "Mali-G57"
_SYSTEM = SCRATCH / "arm64"
_LIBRARIES = _SYSTEM / "usr/lib/aarch64-linux-gnu"
_PACKAGES = ("python3.11", "libgles2", "libegl1", "libegl-mesa0", "mesa-drm-shim")
_MOCKS = {
    ADRENO: {
        "LD_PRELOAD": _LIBRARIES / "libfreedreno_noop_drm_shim.so",
        "MESA_LOADER_DRIVER_OVERRIDE": "msm",
        "FD_GPU_ID": 740,
        "FD_MESA_DEBUG": "shaderdb serialc",
    },
    MALI: {"LD_PRELOAD": _LIBRARIES / "libpanfrost_noop_drm_shim.so", "PAN_GPU_ID": 9093},
}
_GUEST = {
    "PYTHONHOME": _SYSTEM / "usr",
    "LD_LIBRARY_PATH": f"{_LIBRARIES}:{_SYSTEM}/lib/aarch64-linux-gnu",
    "__EGL_VENDOR_LIBRARY_DIRS": _SYSTEM / "usr/share/glvnd/egl_vendor.d",
    "MESA_SHADER_CACHE_DISABLE": "true",
    "GALLIUM_THREAD": 0,
}


def _output_of(*words: object, **options: object) -> str:
    done = subprocess.run(list(map(str, words)), capture_output=True, text=True, **options)
    if done.returncode:
        raise RuntimeError(done.stdout + done.stderr)
    return done.stdout


def _download(folder: Path) -> None:
    """Fetch the packages from this machine's Debian mirror, with an APT that has its own state and installs nothing."""
    mirror = _output_of("apt-get", "indextargets", "--format", "$(REPO_URI)", "Codename: bookworm").split()[0]
    for name in ("lists/partial", "archives/partial", "empty"):
        (folder / name).mkdir(parents=True)
    (folder / "status").touch()
    (folder / "sources.list").write_text(f"deb {mirror} bookworm main\ndeb {mirror} bookworm-backports main\n")
    (folder / "apt.conf").write_text(
        f"""
        Dir {{ Cache "{folder}"; State "{folder}"; State::status "{folder}/status"; }};
        Dir::Etc {{ SourceList "{folder}/sources.list"; SourceParts "{folder}/empty"; }};
        APT {{ Architecture "arm64"; Install-Recommends "false"; }};
        APT::Architectures {{ "arm64"; }};
        """
    )
    apt = ("apt-get", "--config-file", folder / "apt.conf", "--yes")
    _output_of(*apt, "update")
    _output_of(*apt, "--download-only", "--target-release", "bookworm-backports", "install", *_PACKAGES)
    _output_of("apt-get", "download", "qemu-user-static", cwd=folder / "archives")


@cache
def _emulator() -> Path:
    if not _SYSTEM.exists():
        shutil.rmtree(work := SCRATCH / "arm64-download", ignore_errors=True)
        _download(work)
        for package in work.glob("archives/*.deb"):
            _output_of("dpkg-deb", "--extract", package, work / "system")
        (work / "system").rename(_SYSTEM)
        shutil.rmtree(work)
    return _SYSTEM / "usr/bin/qemu-aarch64-static"


def statistics(gpu: str, vertex: str, fragment: str) -> dict[str, float]:
    """Give the fragment stage's `inst` and Adreno's `waves`, or Mali's `cycles` and `spills`."""
    settings = [word for name, value in (_GUEST | _MOCKS[gpu]).items() for word in ("-E", f"{name}={value}")]
    loader = _SYSTEM / "lib/aarch64-linux-gnu/ld-linux-aarch64.so.1"
    guest = (loader, _SYSTEM / "usr/bin/python3.11", "-S", Path(__file__).with_name("link.py"))
    log = _output_of(_emulator(), "-L", _SYSTEM, *settings, *guest, input=json.dumps([vertex, fragment]))
    line = [line for line in log.splitlines() if "FRAG" in line and " inst" in line][-1]
    # Spills stand as "spills:fills".
    return {name: float(count) for count, name in re.findall(r"([\d.]+)(?::\d+)? (inst|waves|cycles|spills)\b", line)}
