"""`btfrender scene`: from a glTF scene and materials by name, to one file that carries them all."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from ..errors import InputError, decoding, naming, note
from ..material.compression import gpu_bytes
from ..material.material import Material
from ..material.model import Model
from ..pipeline.bake.budget import as_planned, given_up
from ..pipeline.bake.tile import DEFAULT_SIZE
from ..render.meshes.files import GLTF_SUFFIXES, check_plausible, texel_in
from ..render.meshes.gltf import Gltf
from ..render.meshes.placement import Placement, placements
from ..runtime.parallel import imap
from ..runtime.progress import track
from ..storage.outputs import check_writable
from ..version import __version__
from .carried import Carried, Drawing
from .cover import Cover, cover_of
from .dress import dress
from .extension import btf_number, gpu_bytes_of
from .pbr_material import SCENE_FALLBACK_SIDE
from .selection import Slot, select, slots_of, warn_of_overridden
from .sizes import Demand, plan_scene, whole_shape_of


@dataclass(frozen=True, eq=False)
class Source:
    """A material to assign. Names that share one of these share its textures."""

    name: str
    stored: Model | Material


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
    demands = [
        Demand(own, cover.span * scale / texel, cover.area, drawing.hex_tiling)
        for own, cover, texel in zip(stored, covers, texels)
    ]
    plans = plan_scene(demands, None if budget is None else budget - kept_bytes, drawing.codec, seed)

    def made(number: int) -> tuple[Material, Carried]:
        with naming(sources[number].name):
            material = as_planned(*plans[number])
            return material, Carried.of(sources[number].name, material, drawing, SCENE_FALLBACK_SIDE)

    looks, total, undressed = {}, kept_bytes, len(file.buffer)
    results = track(imap(made, range(len(sources))), "Making materials", len(sources))
    for one, texel, plan, (material, carried) in zip(sources, texels, plans, results):
        start = len(file.buffer)
        look = looks[one] = carried.look_in(file, texel_in(unit, material.texel_mm) or texel, scale)
        users = ", ".join(name for name in names if assignments[name] is one)
        size, period = gpu_bytes(material, drawing.codec), material.size[0] * (look.texel or 0) / scale
        total += size
        note(
            f"{users}: {one.name} at {material.size[0]}×{material.size[1]} with {given_up(*plan, material)}; "
            f"{size / 1e6:.2f} MB on the GPU, {(len(file.buffer) - start) / 1e6:.2f} MB to download; "
            + ("it does not repeat" if drawing.hex_tiling else f"it repeats every {period:.3g} {unit}")
        )
    note(
        f"On the GPU they take {total / 1e6:.2f}{'' if budget is None else f' of {budget / 1e6:.2f}'} MB, "
        f"and with their PBR maps they add {(len(file.buffer) - undressed) / 1e6:.2f} MB to the download"
    )

    with naming(source), decoding(source, "a glTF scene"):
        dress(file, {slot: looks[one] for slot, one in chosen.items()})
    file.json["asset"] |= {"generator": f"btfrender {__version__}"}
    file.write(output)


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
