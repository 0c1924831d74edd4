"""Every command on inputs that no other benchmark uses, beside release 3 and beside its floor.

./run bench survey                        every case
python -m benchmarks.survey WORD...       only the cases whose names hold one of the words

Each runs on a usual job, and on one of ten times the size, which should take at most ten times as long. The floor is
Python's start with NumPy, decoding the input, and encoding the output.
"""

import io
import shutil
import sys
import time
import zipfile
from collections.abc import Iterator, Sequence
from pathlib import Path

import av
import numpy as np
import trimesh
from PIL import Image

from . import data, simulated
from .measure import ROOT, SCRATCH, cli, figure, process, release_3

_FOLDER = SCRATCH / "survey"
_GROWTH = 10
_PICTURES = (".png", ".jpg")
_SLOW_MODELS = ("gaussian-mixture", "bernoulli-mixture", "discrete-mixture", "mixture-sampling", "compound", "hdp-hmm")
_FRAME, _FRAMES = (1920, 1440), 60


def _enlarged(source: Path, target: Path, zoom: float) -> None:
    with Image.open(source) as image:
        image.resize((round(zoom * image.width), round(zoom * image.height)), Image.Resampling.LANCZOS).save(target)


def _film(path: Path, frames: int) -> None:
    """Write the simulated phone's photographs as a video that dwells on each in turn."""
    stills = [np.asarray(Image.open(one).resize(_FRAME)) for one in sorted(simulated.phone_scan().glob("*.jpg"))]
    with av.open(path, "w") as video:
        stream = video.add_stream("libx264", 30, {"preset": "veryfast", "crf": "20"}, width=_FRAME[0], height=_FRAME[1])
        for number in range(frames):
            video.mux(stream.encode(av.VideoFrame.from_ndarray(stills[number * len(stills) // frames], "rgb24")))
        video.mux(stream.encode())


def _make_inputs(folder: Path, growth: int) -> None:
    """Write inputs with `growth` times the usual pixels, frames, triangles or files."""
    zoom = growth**0.5
    for name in ("lamp", "library"):
        (folder / name).mkdir(parents=True)
    _enlarged(data.FOLDER / "textures" / "lichen_concrete.png", folder / "picture.png", zoom)
    for photograph in (data.FOLDER / "corpus" / "lamp" / "linen-790").iterdir():
        _enlarged(photograph, folder / "lamp" / photograph.name, zoom)
    pictures = sorted((data.FOLDER / "corpus" / "pictures").iterdir())
    for number in range(3 * growth):
        _enlarged(pictures[number % len(pictures)], folder / "library" / f"{number}.png", 0.5)
    _film(folder / "video.mp4", _FRAMES * growth)
    mesh = trimesh.creation.torus(1, 0.4, major_sections=round(200 * zoom), minor_sections=round(100 * zoom))
    trimesh.Scene({"Ring": mesh}).export(folder / "mesh.glb")
    mesh.export(folder / "mesh.obj")


def _cases(inputs: Path, growth: int) -> Iterator[tuple[str, tuple[object, ...]]]:
    """Yield each case's name and words. `{}` is a release's own folder, where later cases read earlier outputs."""
    picture, lamp, side = inputs / "picture.png", inputs / "lamp", 4 * round(256 * growth**0.5)
    frame = f"{round(1200 * growth**0.5)}x{round(900 * growth**0.5)}"
    yield "fit a lamp's photographs", ("fit", lamp, "--sample-width", "10cm", "-o", "{}/a.btfm")
    yield "bake", ("bake", "{}/a.btfm", "--size", side, "-o", "{}/a.btfb")
    yield "fit a picture", ("fit", picture, "-o", "{}/b.btfm")
    yield "fit a video", ("fit", inputs / "video.mp4", "-o", "{}/b.btfm")
    yield "info of a capture", ("info", lamp)
    yield "info of a material", ("info", "{}/a.btfb")
    yield "lights", ("lights", lamp, "-o", "{}/lights.lp")
    yield "range", ("range", lamp, "-o", "{}/range")
    yield "validate", ("validate", "{}/a.btfm", lamp, "-o", "{}/report")
    yield "relight", ("relight", "{}/a.btfb", "-o", "{}/a.png")
    yield "render", ("render", "{}/a.btfb", "--size", frame, "-o", "{}/a.png")
    yield "render with displacement", ("render", "{}/a.btfb", "--relief", "displacement", "-o", "{}/a.png")
    yield "render under a sky", ("render", "{}/a.btfb", "--environment", "sunset", "-o", "{}/a.png")
    yield "render an OBJ", ("render", "{}/a.btfb", "--mesh", inputs / "mesh.obj", "-o", "{}/a.png")
    for name, output in {"maps": "maps", "glb": "a.glb", "usd": "a.usdz", "web": "web", "three": "three"}.items():
        yield f"export {name}", ("export", "{}/a.btfb", "--format", name, "-o", f"{{}}/{output}")
    yield "export with displacement", ("export", "{}/a.btfb", "--relief", "displacement", "-o", "{}/a.glb")
    yield "scene", ("scene", inputs / "mesh.glb", "--assign", "*={}/a.btfm", "-o", "{}/a.glb")
    yield "batch", ("batch", *sorted((inputs / "library").iterdir()), "--size", 256, "--force", "-o", "{}/library")
    yield "segment", ("segment", picture, "-o", "{}/a.png")
    for model in ("auto", *_SLOW_MODELS):
        yield f"synth {model}", ("synth", picture, "--model", model, "--size", side, "-o", "{}/a.png")


def _files(path: Path) -> list[Path]:
    return [one for one in (path, *path.rglob("*")) if one.is_file()]


def _seconds_to_read(path: Path) -> float:
    start = time.perf_counter()
    for file in _files(path):
        if file.suffix in _PICTURES:
            np.asarray(Image.open(file))
        elif file.suffix == ".mp4":
            with av.open(file) as video:
                video.streams.video[0].thread_type = "AUTO"
                sum(1 for _ in video.decode(video=0))
        elif zipfile.is_zipfile(file):
            zipfile.ZipFile(file).testzip()
        else:
            file.read_bytes()
    return time.perf_counter() - start


def _seconds_to_write(path: Path) -> float:
    pictures = [Image.open(file).copy() for file in _files(path) if file.suffix == ".png"]
    start = time.perf_counter()
    for picture in pictures:
        picture.save(io.BytesIO(), "PNG", compress_level=1)
    return time.perf_counter() - start


def _floor(words: Sequence[object], own: Path) -> float:
    paths = [Path(str(word).format(own)) for word in words if isinstance(word, Path) or str(word).startswith("{}")]
    output = paths.pop() if "-o" in words else None
    return sum(map(_seconds_to_read, paths)) + (_seconds_to_write(output) if output else 0)


def _timed(words: Sequence[object], checkout: Path, growth: int) -> float:
    (own := _FOLDER / f"{checkout.name}-{growth}").mkdir(exist_ok=True)
    return cli(*(str(word).format(own) for word in words), repeats=2 if growth == 1 else 1, checkout=checkout)[0]


def report(words: Sequence[str] = ()) -> None:
    for growth in (1, _GROWTH):
        if not (inputs := _FOLDER / f"inputs-{growth}").exists():
            shutil.rmtree(partial := _FOLDER / "partial", ignore_errors=True)
            _make_inputs(partial, growth)
            partial.rename(inputs)
    start = process("-c", "import numpy", repeats=3)[0]
    for both in zip(*(_cases(_FOLDER / f"inputs-{growth}", growth) for growth in (1, _GROWTH))):
        name, times = both[0][0], []
        if words and not any(word in name for word in words):
            continue
        for growth, (_, command) in zip((1, _GROWTH), both):
            before, now = (_timed(command, checkout, growth) for checkout in (release_3(), ROOT))
            floor = start + _floor(command, _FOLDER / f"{ROOT.name}-{growth}")
            note = f"{now:.2f} s, {now / floor:.1f} floors"
            figure(f"{name}, ×{growth}: release 3 / now", before / now, "×", least=1, note=note)
            times.append(now)
        figure("  ten times the job / the usual one", times[1] / times[0], "×", most=_GROWTH)


if __name__ == "__main__":
    report(sys.argv[1:])
