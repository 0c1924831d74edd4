"""Opening a dressed scene, to draw it or to describe it."""

from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError, decoding, naming, note
from ..material.material import Material
from ..render.meshes.files import GLTF_SUFFIXES, Piece, assembled, frame_of, gltf_pieces
from ..render.meshes.gltf import Gltf
from ..render.parts import Part
from .cutaway import opened_up
from .extension import FORMATS, NAME, StoredBtf, btf_number, btfs_of, gpu_bytes_of, read_btf
from .ordinary import ordinary_material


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
        pieces = gltf_pieces(file)
        frame = frame_of(pieces)
        walls, rest = opened_up(pieces)
        if walls:
            note(f"{path.name} is a closed room, so its near walls and its ceiling are not drawn")
        entries = dict(enumerate(file.json.get("materials", ())))
        groups: dict[tuple[int | None, bool], list[Piece]] = defaultdict(list)  # by material, and whether two-sided
        for piece, is_wall in [*((one, True) for one in walls), *((one, False) for one in rest)]:
            two_sided = not is_wall and piece.material is not None and bool(entries[piece.material].get("doubleSided"))
            # Without coordinates it has no textures, and any will do.
            uvs = np.zeros((len(piece.positions), 2)) if piece.uvs is None else piece.uvs
            groups[piece.material, two_sided].append(piece._replace(uvs=uvs))

        @cache
        def material_of(number: int | None) -> Material:
            btf = None if number is None else btf_number(entries[number])
            return ordinary_material(file, number) if btf is None else btfs[btf].material

        parts = []
        for (number, two_sided), own in groups.items():
            mesh = assembled(own, frame, path.name, material_of(number).size)
            parts.append(Part(material_of(number), replace(mesh, two_sided=two_sided)))
    return DressedScene(sorted(parts, key=lambda part: part.material not in [one.material for one in btfs]), btfs)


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
                | {key: facts[key] for key in ("width", "height", "planes", "residual_planes", "texel_mm")}
                | {"formats": [one["format"] for one in entry["planes"] if one["format"] in FORMATS.values()]}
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
