"""The speed and memory of fitting and of range maps."""

import io
import zipfile
from functools import partial
from pathlib import Path

import imagecodecs
import numpy as np
from PIL import Image

import btfrender
from btfrender.images.encode import display_bytes
from btfrender.numerics import directions
from btfrender.relief.integrate import integrate
from btfrender.relief.normals import slopes_of
from btfrender.relief.photometric import photometric_stereo
from btfrender.runtime.parallel import imap, serial_blas
from btfrender.simulator.gonioreflectometer import simulate
from btfrender.storage.outputs import atomic_file

from . import data
from .measure import SCRATCH, cli, figure, ratio, seconds, seconds_on_one_core

_OPTIONS = ("--model", "gmrf", "--subspaces", "joint", "--planes", 16)


def simulated_zip(size: int, views: int) -> Path:
    """Granite under 81 lights, from the first views of an even spread. Written once, and kept."""
    path = SCRATCH / f"granite-{size}-{views}.zip"
    if not path.exists():
        chosen = directions.bonn_dome()[np.linspace(0, 80, views).round().astype(int)]
        capture = simulate("granite", size, chosen)

        def jpegs(view: int) -> list[bytes]:
            return [imagecodecs.jpeg8_encode(image, level=95) for image in display_bytes(capture.read_view(view)[1])]

        with atomic_file(path) as scratch, zipfile.ZipFile(scratch, "w") as archive:
            for (tv, pv), images in zip(capture.views, imap(jpegs, range(views))):
                for (tl, pl), image in zip(capture.lights, images):
                    archive.writestr(f"tl{tl:03g}_pl{pl:03g}_tv{tv:03g}_pv{pv:03g}.jpg", image)
    return path


def decoding_seconds(path: Path) -> float:
    with zipfile.ZipFile(path) as archive:
        files = [archive.read(name) for name in archive.namelist() if name.endswith(".jpg")]
    return seconds(lambda: [np.asarray(Image.open(io.BytesIO(file))).shape for file in files], 1)


def fit_process(path: Path, threads: int | None = None, repeats: int = 1) -> tuple[float, float]:
    return cli("fit", path, "-o", SCRATCH / "fit.btfm", *_OPTIONS, threads=threads, repeats=repeats)


def corduroy() -> None:
    path = data.path("corduroy")
    elapsed, peak = fit_process(path, repeats=3)
    ratio("Fit of corduroy / decoding it on one core", elapsed, decoding_seconds(path), 12)
    figure("  peak memory", peak, "GB", 1.5)
    ratio("  one core / two, the whole process", fit_process(path, threads=1, repeats=3)[0], elapsed, least=1.6)
    warm = partial(btfrender.fit, btfrender.read_capture(path), "gmrf", verdict=False)
    ratio("  one core / two, with the libraries loaded", seconds_on_one_core(warm), seconds(warm))
    elapsed, peak = cli("fit", path, "-o", SCRATCH / "views.btfm", "--model", "gmrf", "--subspaces", "views")
    figure("Fit of corduroy with views", elapsed, "s", 20, note=f"{peak:.2f} GB")
    figure("  its 1024² bake", cli("bake", SCRATCH / "views.btfm", "-o", SCRATCH / "views.btfb")[0], "s", 10)


def full_size() -> None:
    path = simulated_zip(256, 81)
    elapsed, peak = fit_process(path, repeats=2)
    ratio("Fit of 81×81×256², simulated / decoding it", elapsed, decoding_seconds(path), 12)
    figure("  peak memory", peak, "GB", 2)
    ratio("  one core / two", fit_process(path, threads=1)[0], elapsed, least=1.6)
    for name, (smaller, larger) in {
        "directions": (fit_process(simulated_zip(256, 8)), (elapsed, peak)),
        "texels": (fit_process(simulated_zip(162, 8)), fit_process(simulated_zip(512, 8))),
    }.items():
        ratio(f"Fit at ten times the {name}: time", larger[0], smaller[0], 10)
        ratio(f"Fit at ten times the {name}: memory", larger[1], smaller[1], 10)


def stereo() -> None:
    lights, images = data.capture("corduroy").read_view(0)
    lights = directions.to_vectors(lights)
    grey = images.mean(axis=-1)

    def plain() -> np.ndarray:
        x, y, z = np.linalg.lstsq(lights, grey.reshape(len(grey), -1))[0].reshape(3, *grey.shape[1:])
        right = 2j * np.pi * np.fft.fftfreq(x.shape[1])
        up = -2j * np.pi * np.fft.fftfreq(x.shape[0])[:, None]
        return np.fft.ifft2((right * np.fft.fft2(x / z) + up * np.fft.fft2(y / z)) / (1e-12 - right**2 - up**2)).real

    with serial_blas():
        ours = seconds(lambda: integrate(*slopes_of(photometric_stereo(grey, lights)[0])))
    ratio("Stereo and integration / least squares and an FFT", ours, seconds(plain), 10)


def large_photographs() -> None:
    """Fifty simulated photographs, tiled up to 24 megapixels."""
    folder = SCRATCH / "large"
    if not (folder / "lights.lp").exists():
        capture = simulate("leather", 250, np.zeros((1, 2)), directions.rings({20: 10, 45: 20, 65: 20}))
        folder.mkdir(exist_ok=True)
        for k, image in enumerate(display_bytes(capture.read_view(0)[1])):
            (folder / f"{k}.jpg").write_bytes(imagecodecs.jpeg8_encode(np.tile(image, (16, 24, 1)), level=90))
        lines = (f"{k}.jpg {x} {y} {z}\n" for k, (x, y, z) in enumerate(directions.to_vectors(capture.lights)))
        (folder / "lights.lp").write_text("".join(lines))
    assert btfrender.read_capture(folder).size == (6000, 4000)
    elapsed, peak = cli("range", folder, "-o", SCRATCH / "range")
    figure("Range map of 50 × 24 megapixels: peak memory", peak, "GB", 3, note=f"{elapsed:.0f} s")
