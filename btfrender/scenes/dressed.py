"""Opening a dressed scene, to draw it or to describe it."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from ..errors import InputError, decoding, naming, note, suggestion
from ..material.material import Material
from ..render.camera import Camera
from ..render.meshes.files import Piece, assembled, frame_of, gltf_pieces, is_scene
from ..render.meshes.gltf import Gltf
from ..render.meshes.mesh import Sphere
from ..render.parts import Part, whole_mesh
from ..runtime.progress import track
from ..shading.edits import Edits
from .cameras import INSIDE, own_cameras, standing_in
from .cover import areas_by_name
from .cutaway import opened_up
from .extension import FORMATS, NAME, StoredBtf, btf_number, btfs_of, edits_in, encodings_of, gpu_bytes_of, read_btf
from .looks import repeat_textures
from .ordinary import ordinary_material, within_texture
from .variants import material_in, select_variant, variant_names


def is_dressed(path: Path) -> bool:
    with naming(path), decoding(path, "a glTF scene"):
        return is_scene(path) and bool(btfs_of(Gltf.read(path)))


@dataclass(frozen=True, eq=False)
class DressedScene:
    parts: list[Part]  # by glTF material, the BTFs first
    btfs: list[StoredBtf]
    btf_numbers: list[int | None]  # that each part carries
    colourways: dict[str, list[Material]]  # each part's material, under each variant that only edits BTFs
    variants: list[str]  # all of them
    cameras: dict[str, Camera]

    def camera(self, name: str) -> Camera:
        """Give one of the scene's own cameras, or one that stands inside it."""
        if name in self.cameras:
            return self.cameras[name]
        if name != INSIDE:
            names = [*self.cameras, INSIDE]
            raise InputError(
                f"it has no camera named {name!r}.{suggestion(name, names)} Choose from {', '.join(names)}"
            )
        return standing_in(whole_mesh(self.parts))


def open_scene(path: Path, variant: str | None = None) -> DressedScene:
    """Give all that a scene shows, in its rest pose, and within the unit sphere."""
    with naming(path), decoding(path, "a glTF scene"):
        file = _read(path)
        file.embed_images(path)
        if variant is not None:
            select_variant(file, variant)
        btfs, wardrobes = [read_btf(file, number) for number in range(len(btfs_of(file)))], _split_by_variants(file)
        materials = file.json["materials"]
        groups, frame = grouped_pieces(file, path.name)

        def btf_in(number: int | None) -> int | None:
            return None if number is None else btf_number(materials[number])

        @cache
        def with_edits(btf: int, edits: Edits | None) -> Material:
            return btfs[btf].material.with_edits(edits)

        @cache
        def material_of(number: int | None) -> Material:
            if number is None or (btf := btf_in(number)) is None:
                return ordinary_material(file, number)
            return with_edits(btf, edits_in(file, materials[number]))

        parts, keys = [], sorted(groups, key=lambda key: btf_in(key[0]) is None)
        for number, two_sided in track(keys, "Reading the scene"):
            material, pieces = material_of(number), groups[number, two_sided]
            if btf_in(number) is None:
                pieces[:] = [
                    one if one.uvs is None else one._replace(uvs=within_texture(file, number, one.uvs, material.size))
                    for one in pieces
                ]
            parts.append(Part(material, assembled(pieces, frame, path.name, None, two_sided=two_sided)))
        numbers, colourways = [number for number, _ in keys], {}
        for k, name in enumerate(variant_names(file)):
            worn = [wardrobes[one][k] if one in wardrobes else one for one in numbers]
            changes = [(btf_in(old), btf_in(new)) for old, new in zip(numbers, worn) if old != new]
            if changes and all(old is not None and old == new for old, new in changes):
                colourways[name] = list(map(material_of, worn))
        return DressedScene(
            parts, btfs, list(map(btf_in, numbers)), colourways, variant_names(file), own_cameras(file, frame)
        )


def _split_by_variants(file: Gltf) -> dict[int | None, list[int | None]]:
    """Give primitives a copy of their material for each set of variants. Give each copy's material by variant.

    A BTF's coordinates are put where those of an ordinary material are read, in place of those of its PBR maps.
    """
    materials, count = file.json["materials"], len(variant_names(file))
    for material in (one for one in materials if btf_number(one) is not None):
        material["pbrMetallicRoughness"] = {"baseColorTexture": {"index": 0}}
        repeat_textures(file, material["pbrMetallicRoughness"], material["extensions"][NAME].get("tiles", (1, 1)))
    copies: dict[tuple[int | None, ...], int] = {}
    for primitive in file.all_primitives():
        key = (own := primitive.get("material"), *(material_in(primitive, k) for k in range(count)))
        if own is not None and len(set(key)) > 1:
            if key not in copies:
                copies[key] = file.append("materials", materials[own])
            primitive["material"] = copies[key]
    return {copy: [copy if one == own else one for one in others] for (own, *others), copy in copies.items()}


def grouped_pieces(file: Gltf, name: str) -> tuple[dict[tuple[int | None, bool], list[Piece]], Sphere]:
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
        file = Gltf.read(path)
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
        listed = {
            "parts": areas_by_name(file),
            "variants": variant_names(file),
            "cameras": list(own_cameras(file, (0, 0, 0, 1))),
        }
    sizes = {"bytes": path.stat().st_size, "gpu_bytes": sum(one["gpu_bytes"] for one in btfs)}
    return (
        {"kind": "scene", "nodes": len(file.json.get("nodes", ()))}
        | sizes
        | {"btfs": btfs, "materials": materials}
        | listed
    )


def _read(path: Path) -> Gltf:
    file = Gltf.read(path)
    if not btfs_of(file):
        raise InputError(
            f"this glTF has no material with {NAME}; dress it with `btfrender scene`, or give it as the --mesh"
        )
    return file
