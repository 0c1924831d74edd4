"""`btfrender scene`: from a glTF scene and materials by name, to one file that carries them all."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from ..errors import InputError, decoding, naming, note, warn
from ..material.compression import first_codec
from ..material.material import Material
from ..material.model import Model
from ..material.pbr import PbrMaps, fit_maps
from ..pipeline.bake.budget import Plan, gpu_bytes
from ..pipeline.bake.tile import DEFAULT_SIZE, bake_tile
from ..render.meshes.files import GLTF_SUFFIXES, check_plausible, texel_in
from ..render.meshes.gltf import Gltf, Json
from ..render.meshes.placement import Placement, placements
from ..runtime.progress import track
from ..storage.outputs import check_writable
from ..version import __version__
from .cover import Cover, cover_of
from .dress import dress
from .extension import NAME, add_btf, btf_number, gpu_bytes_of
from .looks import Look
from .pbr_material import add_pbr_material
from .selection import Slot, select, slots_of, warn_of_overridden
from .sizes import Demand, plan_scene, whole_shape_of


@dataclass(frozen=True, eq=False)
class Source:
    """A material to assign. Names that share one of these share its textures."""

    name: str
    stored: Model | Material


@dataclass(frozen=True)
class Drawing:
    """How a BTF is stored and drawn."""

    codecs: tuple[str, ...] = ()  # Its planes are stored in each of these, or else as plain texels.
    relief: str = "bump"
    hex_tiling: bool = False

    @property
    def codec(self) -> str:
        return first_codec(self.codecs)


def write_scene(
    source: Path,
    assignments: Mapping[str, Source],
    output: Path,
    drawing: Drawing,
    *,
    budget: int | None = None,
    unit: str = "m",
    scale: float = 1.0,
    seed: int = 0,
) -> None:
    """Write a scene with the named parts dressed, and say what each material got."""
    if source.suffix.lower() not in GLTF_SUFFIXES:
        raise InputError(f"{source}: a scene is a .glb or a .gltf file; for one mesh, use `export --btf --mesh`")
    if output.suffix.lower() != ".glb":
        raise InputError(f"{output}: a dressed scene's name ends in .glb")
    check_writable(output)
    names = list(assignments)
    with naming(source), decoding(source, "a glTF scene"):
        file = Gltf.read(source)
        file.embed_images(source)
        placed = placements(file, to_dress=True)
        numbers = select(file, placed, names)
        warn_of_overridden(names, numbers)
        chosen = {
            slot: assignments[names[number]] for slot, number in sorted(numbers.items(), key=lambda pair: pair[1])
        }
        sources = list(dict.fromkeys(chosen.values()))
        covers = [cover_of(file, placed, [slot for slot in chosen if chosen[slot] is one]) for one in sources]
        kept_bytes = _bytes_of_other_btfs(file, placed, chosen)

    check_plausible(source, max(cover.span for cover in covers), unit)
    stored = [one.stored for one in sources]
    texels = [_texel(one.name, own, cover, unit) for one, own, cover in zip(sources, stored, covers)]
    demands = [Demand(own, cover.span * scale / texel, cover.area) for own, cover, texel in zip(stored, covers, texels)]
    plans = plan_scene(demands, None if budget is None else budget - kept_bytes, drawing.codec)
    looks = {}
    for number in track(range(len(sources)), "Making materials"):
        one = sources[number]
        with naming(one.name):
            material = _baked(stored[number], plans[number], seed)
            shrinking = (whole_shape_of(stored[number]) or material.height.shape)[1] / material.size[0]
            texel = texel_in(unit, material.texel_mm) or texels[number] * shrinking
            maps = fit_maps(material)
            looks[one] = Look(btf_material(file, one.name, material, maps, drawing), maps.colour_bytes(), texel, scale)
        users = ", ".join(name for name in names if assignments[name] is one)
        note(f"{users}: {_summary(one.name, material, stored[number], looks[one], drawing.codec, unit)}")
    total = kept_bytes + sum(gpu_bytes(one.appearance, one.shape, drawing.codec) for one in plans)
    note(f"On the GPU they take {total / 1e6:.2f}{'' if budget is None else f' of {budget / 1e6:.2f}'} MB")

    with naming(source), decoding(source, "a glTF scene"):
        dress(file, {slot: looks[one] for slot, one in chosen.items()})
    file.json["asset"] |= {"generator": f"btfrender {__version__}"}
    file.write(output)


def btf_material(file: Gltf, name: str, material: Material, maps: PbrMaps, drawing: Drawing) -> Json:
    """Add a BTF and its PBR approximation to a file, and give the glTF material that carries both."""
    if not material.wraps:
        warn(f"{name} is a measured sample, which does not tile: its edges will show where it repeats")
    entry = add_pbr_material(file, maps, as_fallback=True)
    own: Json = {"btf": add_btf(file, name, material, drawing.codecs)}
    own |= {} if drawing.relief == "bump" else {"relief": drawing.relief}
    own |= {"hexTiling": True} if drawing.hex_tiling else {}
    return entry | {"extensions": entry.get("extensions", {}) | {NAME: own}}


def _bytes_of_other_btfs(file: Gltf, placed: Sequence[Placement], chosen: Mapping[Slot, Source]) -> int:
    """Count the GPU bytes of the BTFs that a scene has already, and keeps."""
    materials = {number for one in placed for slot, number in slots_of(file, one.node) if slot not in chosen}
    kept = {btf_number(file.json["materials"][number]) for number in materials if number is not None}
    return sum(gpu_bytes_of(file, number) for number in kept if number is not None)


def _texel(name: str, stored: Model | Material, cover: Cover, unit: str) -> float:
    """Give a texel's width in the scene's units. Without a real size, one unit of the UVs is one usual tile."""
    if texel := texel_in(unit, stored.texel_mm):
        return texel
    note(f"{name} has no real size, so the scene's UVs set it. To give it one, fit it with --sample-width")
    whole = whole_shape_of(stored)
    return cover.uv_length / (whole[1] if whole else DEFAULT_SIZE)


def _baked(stored: Model | Material, chosen: Plan, seed: int) -> Material:
    material = bake_tile(stored, chosen.shape[::-1], seed) if isinstance(stored, Model) else stored
    return material.in_form(chosen.appearance)


def _summary(name: str, material: Material, full: Model | Material, look: Look, codec: str, unit: str) -> str:
    width, height = material.size
    kept, before = (one.appearance.describe()["planes"] for one in (material, full))
    planes = f"{kept} planes" if kept == before else f"{kept} of its {before} planes"
    if full.appearance.describe()["residual_planes"] and not material.appearance.residual:
        planes += " and no residual"
    size = gpu_bytes(material.appearance, (height, width), codec)
    period = width * (look.texel or 0) / look.scale
    memory = f"{size / 1e6:.2f} MB on the GPU"
    return f"{name} at {width}×{height} with {planes}, {memory}; it repeats every {period:.3g} {unit}"
