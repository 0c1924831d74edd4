"""A downloaded PBR texture set, recognised by its maps' usual names."""

import re
from pathlib import PurePosixPath

import numpy as np

from ...errors import InputError, naming
from ...images.decode import apply_transfer, assumed_transfer, decode_image
from ...images.resize import crop_image, resize, shrunk_size
from ...numerics import colour
from ...numerics.arrays import Array, centre_window, normalise
from ...relief.azimuth import curl_share
from ...relief.integrate import integrate
from ...relief.normals import normals_of, slopes_of
from ...shading import reflectance_model as model
from ...shading.surface import Surface
from ..capture import Capture
from ..drawn import PAIRS, capture_of
from ..file_tree import FileTree
from ..options import ReadOptions
from ..prepare.repairs import Repairs

_NAMES = {
    "colour": r"(base_?)?colou?r|col|albedo|diff(use)?",
    "normal": r"(normal|nor|nrm|norm)(map)?_?(gl|ogl|opengl|dx|directx)?",
    "roughness": r"rough(ness)?",
    "gloss": r"gloss(iness)?",
    "metalness": r"metal(l?ness|lic)?",
    "height": r"disp(lacement)?|height|bump",
    "packed": r"arm|orm",  # occlusion, roughness and metalness
}
_LARGEST_SIDE = 1024
_USUAL_ROUGHNESS = 0.6
_HEIGHT_SLOPE = 0.25  # RMS, that a height map is given when there is no normal map to scale it by
_CLEARLY_DIRECTX = 0.04  # less curl share
_PROBE = 512


def read(tree: FileTree, options: ReadOptions) -> Capture | None:
    files = _maps_in(tree)
    if "colour" not in files or len(files) < 2:
        return None
    stored = {kind: decode_image(tree.read(name), tree.label(name)) for kind, name in files.items()}
    shape = stored["colour"].shape
    with naming(tree.path):
        rows, columns = crop_image(stored["colour"], options.crop).shape[:2]
    size = shrunk_size(columns, rows, options.max_size or _LARGEST_SIDE)
    maps = {}
    for kind, pixels in stored.items():
        if pixels.shape != shape:
            raise InputError(f"{tree.label(files[kind])}: its size differs from that of {files['colour']}")
        linear = colour.as_linear(
            apply_transfer(crop_image(pixels, options.crop), options.transfer if kind == "colour" else "linear")
        )
        maps[kind] = resize(linear, size)
    normals, style = _normals(maps, files.get("normal", ""))
    repairs = Repairs(options).after_finding(f"PBR set: {', '.join(files.values())}{style}")
    packed = maps.get("packed", np.array([[[1, _USUAL_ROUGHNESS, 0]]], np.float32))
    roughness = 1 - maps["gloss"][..., 0] if "gloss" in maps else packed[..., 1]
    gloss = {
        model.ROUGHNESS: maps["roughness"][..., 0] if "roughness" in maps else roughness,
        model.METALNESS: maps["metalness"][..., 0] if "metalness" in maps else packed[..., 2],
    }
    slopes = np.clip(slopes_of(normals), model.LOWS[model.SLOPE_X], model.HIGHS[model.SLOPE_X])
    surface = Surface.plain(integrate(*slopes), slopes, maps["colour"], gloss)
    pixel_mm = options.texel_mm(shape[1])
    described = Capture(
        str(tree.path),
        "PBR set",
        size,
        PAIRS,
        lambda numbers: np.empty(0),
        source_bytes=sum(map(tree.size, files.values())),
        transfer=assumed_transfer(stored["colour"], options.transfer),
        texel_mm=pixel_mm and pixel_mm * columns / size[0],
        repairs=repairs.done,
    )
    return capture_of(surface, described)


def _maps_in(tree: FileTree) -> dict[str, str]:
    """Find each kind of map. A name's last such word decides, so that `Metal032_Color` is a colour map."""
    files: dict[str, str] = {}
    for name in tree.images():
        stem = re.sub(r"[ .-]", "_", PurePosixPath(name).stem.lower())
        places = {
            kind: found.start()
            for kind, words in _NAMES.items()
            for found in re.finditer(rf"(?<![a-z])({words})(?![a-z])", stem)
        }
        if places and "preview" not in stem:
            files.setdefault(max(places, key=places.__getitem__), name)
    # A folder of photographs may hold a few results too.
    return files if 3 * len(files) >= len(tree.images()) else {}


def _normals(maps: dict[str, Array], name: str) -> tuple[Array, str]:
    """Give the normals with y up, and words on how the normal map was read."""
    if "normal" not in maps:
        down, right = np.gradient(maps.get("height", np.zeros_like(maps["colour"]))[..., 0])
        gain = _HEIGHT_SLOPE / (float(np.hypot(right.std(), down.std())) + 1e-9)
        return normals_of(gain * right, -gain * down), "; it has no normal map, so the relief's depth is a guess"
    normals = 2 * maps["normal"] - 1
    normals[..., 2] = np.maximum(normals[..., 2], 0.1)
    normals = normalise(normals)
    flip = np.array([1, -1, 1], np.float32)
    window = centre_window(normals.shape, _PROBE)
    evidence = curl_share(normals[window]) - curl_share(normals[window] * flip)
    if "height" in maps:  # It also tells on a grid of tiles, which is integrable either way.
        rising = np.gradient(maps["height"][*window, 0], axis=0)
        evidence -= float(np.mean(rising * normals[*window, 1]) / (rising.std() * normals[*window, 1].std() + 1e-12))
    by_data = abs(evidence) > _CLEARLY_DIRECTX
    directx = evidence > 0 if by_data else bool(re.search(r"dx|directx", PurePosixPath(name).stem.lower()))
    style = f"; the normals are {'DirectX' if directx else 'OpenGL'} style, by {'the data' if by_data else 'the name'}"
    return normals * flip if directx else normals, style
