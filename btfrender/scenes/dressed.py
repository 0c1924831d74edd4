"""Opening a dressed scene, to draw it or to describe it."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from ..errors import InputError, decoding, naming, note
from ..material.material import Material
from ..render.meshes.files import GLTF_SUFFIXES, Piece, assembled, frame_of, gltf_pieces
from ..render.meshes.gltf import Gltf
from ..render.meshes.mesh import Sphere
from ..render.parts import Part
from ..runtime.progress import track
from .cutaway import opened_up
from .extension import FORMATS, NAME, StoredBtf, btf_number, btfs_of, encodings_of, gpu_bytes_of, read_btf
from .ordinary import ordinary_material, within_texture


def is_scene(path: Path) -> bool:
    """Tell whether a path names a glTF, dressed or not."""
    return path.suffix.lower() in GLTF_SUFFIXES


def is_dressed(path: Path) -> bool:
    with naming(path), decoding(path, "a glTF scene"):
        return is_scene(path) and bool(btfs_of(Gltf.read(path)))


@dataclass(frozen=True, eq=False)
class DressedScene:
    parts: list[Part]  # by glTF material, the BTFs first
    btfs: list[StoredBtf]


def open_scene(path: Path) -> DressedScene:
    """Give all that a scene shows, in its rest pose, and within the unit sphere."""
    with naming(path), decoding(path, "a glTF scene"):
        file = _read(path)
        file.embed_images(path)
        btfs = [read_btf(file, number) for number in range(len(btfs_of(file)))]
        groups, frame = _grouped(file, path.name)

        @cache
        def material_of(number: int | None) -> Material:
            btf = None if number is None else btf_number(file.json["materials"][number])
            return ordinary_material(file, number) if btf is None else btfs[btf].material

        parts = []
        for (number, two_sided), pieces in track(groups.items(), "Reading the scene"):
            material = material_of(number)
            if not any(material is one.material for one in btfs):
                pieces[:] = [
                    one if one.uvs is None else one._replace(uvs=within_texture(file, number, one.uvs, material.size))
                    for one in pieces
                ]
            parts.append(Part(material, assembled(pieces, frame, path.name, None, two_sided=two_sided)))
    return DressedScene(sorted(parts, key=lambda part: part.material not in [one.material for one in btfs]), btfs)


def _grouped(file: Gltf, name: str) -> tuple[dict[tuple[int | None, bool], list[Piece]], Sphere]:
    """Sort a scene's pieces by their material, and by whether they have two sides. Give the sphere around them too."""
    pieces = gltf_pieces(file)
    frame = frame_of(pieces)
    walls, rest = opened_up(pieces)
    if walls:
        note(f"{name} is a closed room, so its near walls and its ceiling are not drawn")
    groups = defaultdict(list)
    for piece, is_wall in [*((one, True) for one in walls), *((one, False) for one in rest)]:
        entry = {} if piece.material is None else file.json["materials"][piece.material]
        groups[piece.material, not is_wall and bool(entry.get("doubleSided"))].append(piece)
    return groups, frame


def describe_scene(path: Path) -> dict[str, Any]:
    """Give the facts that `btfrender info --json` prints."""
    with naming(path), decoding(path, "a glTF scene"):
        file = _read(path)
        materials = [{"name": one.get("name", ""), "btf": btf_number(one)} for one in file.json.get("materials", ())]
        btfs: list[dict[str, Any]] = []
        for number, entry in enumerate(btfs_of(file)):
            stored = read_btf(file, number)
            facts = stored.material.describe()
            btfs.append(
                {"name": stored.name}
                | {
                    key: facts[key]
                    for key in ("width", "height", "planes", "residual_planes", "texel_mm", "atlas_size")
                }
                | {"formats": [one["format"] for one in encodings_of(entry) if one["format"] in FORMATS.values()]}
                | {"gpu_bytes": gpu_bytes_of(file, number)}
            )
    sizes = {"bytes": path.stat().st_size, "gpu_bytes": sum(one["gpu_bytes"] for one in btfs)}
    return {"kind": "scene", "nodes": len(file.json.get("nodes", ()))} | sizes | {"btfs": btfs, "materials": materials}


def _read(path: Path) -> Gltf:
    file = Gltf.read(path)
    if not btfs_of(file):
        raise InputError(
            f"this glTF has no material with {NAME}; dress it with `btfrender scene`, or give it as the --mesh"
        )
    return file
