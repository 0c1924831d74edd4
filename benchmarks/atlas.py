"""What a material of any size weighs, and how fast all that follows a fit is against release 3.

Both releases are given release 3's models, and each exports its own bake. G'MIC is timed if `gmic` is installed.
"""

import subprocess
from importlib.util import find_spec
from pathlib import Path

import btfrender

from . import data
from .measure import ROOT, SCRATCH, cli, figure, process, ratio, release_3

_FOLDER = SCRATCH / "atlas"
# Real samples of about 256², with their options, by the part of the apartment that each dresses.
_SAMPLES = {
    "Fabric_A04_Brown_20cm": ("bonn/corduroy.zip", "--sample-width", "60mm"),
    "Wood_Floor_Light": ("corpus/flashes/wood-laminate",),
    "Carrera_Marble": ("corpus/flashes/stone-spec-shiny",),
    "Slate_Light_Tile": ("corpus/flashes/stone-smalltile",),
    "Paint_02": ("corpus/flashes/wall-red-bump",),
}
_PICTURES = ("sponge", "bark", "marble")  # which are laid by the greedy pass twice, and by graph cuts


def _models() -> dict[str, Path]:
    models = {part: _FOLDER / f"{Path(source).stem}.btfm" for part, (source, *_) in _SAMPLES.items()}
    for (source, *options), model in zip(_SAMPLES.values(), models.values()):
        if not model.exists():
            cli("fit", data.FOLDER / source, *options, "-o", model, checkout=release_3())
    return models


def _apartment() -> Path:
    if not (plain := _FOLDER / "apartment.glb").exists():
        words = ["npx", "--yes", "gltfpack", "-i", data.FOLDER / "scenes" / "apartment.glb", "-o", plain]
        subprocess.run([*map(str, words), "-noq", "-kn", "-km"], check=True, capture_output=True)
    return plain


def _compare(name: str, least: float, *words: object, repeats: int = 3) -> float:
    """Time a command in both releases. `{}` in a word stands for a name of the release's own. Give today's seconds."""
    before, now = (
        cli(*(str(word).format(_FOLDER / label) for word in words), repeats=repeats, checkout=checkout)[0]
        for label, checkout in (("before", release_3()), ("now", ROOT))
    )
    ratio(f"{name}: release 3 / now", before, now, least=least)
    return now


def _megabytes(path: Path) -> float:
    return path.stat().st_size / 1e6


def speeds() -> None:
    _FOLDER.mkdir(exist_ok=True)
    models = _models()
    for model in reversed(models.values()):  # Corduroy's material is left for the commands below.
        print(f"{model.stem}, {btfrender.load(model).describe()['model']}")
        figure("  bake at 8192²", cli("bake", model, "--size", 8192, "-o", _FOLDER / "a.btfb", repeats=2)[0], "s", 15)
        _compare("  bake at 2048²", 4, "bake", model, "--size", 2048, "-o", "{}.btfb", repeats=2)
        _compare("  bake at 1024²", 2, "bake", model, "-o", "{}.btfb")
    _compare("relight", 2, "relight", "{}.btfb", "--view", "30,0", "-o", "{}.png")
    _compare("export as a GLB", 2, "export", "{}.btfb", "-o", "{}.glb")
    _compare("export for the web", 2, "export", "{}.btfb", "--format", "web", "-o", "{}-site")
    for codec in ("bc", "astc"):
        words = ("--btf", "--compress", codec, "-o", "{}.glb")
        _compare(f"export, compressed as {codec}", 4, "export", "{}.btfb", *words, repeats=2)
    assignments = [f"--assign={part}={model}" for part, model in models.items()]
    _compare("scene", 3, "scene", _apartment(), *assignments, "-o", "{}.glb", repeats=2)
    for name in _PICTURES:
        picture = data.FOLDER / "textures" / f"{name}.png"
        ours = _compare(f"synth of {name}", 2, "synth", picture, "-o", "{}.png")
        if find_spec("gmic"):
            script = f'"{picture}" syntexturize_matchpatch 1024,1024 output "{_FOLDER / "gmic.png"}"'
            theirs = process("-c", "import gmic, sys; gmic.run(sys.argv[1])", script, repeats=2)[0]
            ratio("  G'MIC / now", theirs, ours, least=2)


def sizes() -> None:
    _FOLDER.mkdir(exist_ok=True)
    models = _models()
    for path in models.values():
        model = btfrender.load(path)
        large, usual = btfrender.bake(model, 4096), btfrender.bake(model)
        large.save(stored := _FOLDER / "a.btfb")
        figure(f"{path.stem} at 4096², on the GPU", large.gpu_bytes / 1e6, "MB", 8)
        figure("  its file, beyond its model's", _megabytes(stored) - _megabytes(path), "MB", 1.5)
        whole, maps = (
            _megabytes(btfrender.export_material(usual, _FOLDER / "a.glb", btf=one)) for one in (True, False)
        )
        ratio("  a GLB of 1024² with the BTF / without, MB", whole, maps, 2)
    for compress in ("bc", "none"):
        dressed = btfrender.dress_scene(_apartment(), models, _FOLDER / "a.glb", compress=compress)
        figure(
            f"Added to the apartment, --compress {compress}", _megabytes(dressed) - _megabytes(_apartment()), "MB", 5
        )
