"""`btfrender scene`: from a glTF scene and materials by name, to one file that carries them all."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from ..errors import InputError, decoding, naming, note
from ..material.compression import gpu_bytes
from ..material.material import Material
from ..material.pbr import psnr_of_maps
from ..pipeline.bake.boards import grain_is_upright
from ..pipeline.bake.budget import given_up
from ..pipeline.bake.tile import DEFAULT_SIZE
from ..render.meshes.files import check_plausible, is_scene, texel_in
from ..render.meshes.gltf import Gltf
from ..render.meshes.placement import Placement, placements
from ..runtime.parallel import imap
from ..runtime.progress import track
from ..storage.outputs import check_writable
from ..version import __version__
from .assignments import Assignment, Source
from .carried import Cargo, Carried
from .cover import Cover, cover_of
from .dress import dress
from .extension import btf_number, gpu_bytes_of
from .looks import Look
from .pbr_material import SCENE_FALLBACK_SIDE
from .selection import Slot, select, slots_of, warn_of_overridden
from .sizes import Demand, plan_scene, whole_shape_of

_NEARLY_THE_SAME_PSNR = 35.0  # of PBR maps against their BTF. Cloth's reach about 25.


class _Made(NamedTuple):
    material: Material
    carried: Carried
    kept: str  # what it has kept of its sample
    maps_psnr: float


def write_scene(
    source: Path, assignments: Mapping[str, Assignment], output: Path, *, budget: int | None = None, unit: str = "m"
) -> None:
    """Write a scene with the named parts dressed, and say what each got."""
    if not is_scene(source):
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
        users: dict[Source, list[str]] = {}
        for number in sorted(set(numbers.values())):
            users.setdefault(assignments[names[number]].source, []).append(names[number])
        covers = [
            cover_of(file, placed, [slot for slot, k in numbers.items() if names[k] in own]) for own in users.values()
        ]
        kept_bytes = _bytes_of_other_btfs(file, placed, numbers)

    check_plausible(source, max(cover.span for cover in covers), unit)
    texels = [_texel(one, own, cover, unit) for (one, own), cover in zip(users.items(), covers)]
    demands = [
        Demand(one, cover.span * max(assignments[name].scale for name in own) / texel, cover.area)
        for (one, own), cover, texel in zip(users.items(), covers, texels)
    ]
    plans = plan_scene(demands, None if budget is None else budget - kept_bytes)

    def make(number: int) -> _Made:
        one = demands[number].source
        with naming(", ".join(users[one])):
            material = demands[number].baked(*plans[number])
            carried = Carried.of(one.name, material, None if one.pbr_only else one.codecs, SCENE_FALLBACK_SIDE)
            return _Made(material, carried, given_up(*plans[number], material), psnr_of_maps(material.unedited))

    looks: dict[str, Look] = {}
    cargo, total, undressed = Cargo(file), kept_bytes, len(file.buffer)
    results = track(imap(make, range(len(users))), "Making materials", len(users))
    for (one, own), texel, made in zip(users.items(), texels, results):
        start, texel = len(file.buffer), texel_in(unit, made.material.texel_mm) or texel
        looks |= {name: _look(cargo, name, assignments[name], made, texel) for name in own}
        size = 0 if one.pbr_only else gpu_bytes(made.material, one.codec)
        total += size
        period = (
            made.material.size[0] * texel / assignments[own[0]].scale / (made.carried.repeats[0] if one.pbr_only else 1)
        )
        _report(", ".join(own), one, made, size, len(file.buffer) - start, f"{period:.3g} {unit}")
    note(
        f"On the GPU they take {total / 1e6:.2f}{'' if budget is None else f' of {budget / 1e6:.2f}'} MB, "
        f"and with their PBR maps they add {(len(file.buffer) - undressed) / 1e6:.2f} MB to the download"
    )

    with naming(source), decoding(source, "a glTF scene"):
        dress(file, {slot: looks[names[number]] for slot, number in sorted(numbers.items(), key=lambda pair: pair[1])})
    file.json["asset"] |= {"generator": f"btfrender {__version__}"}
    file.write(output)


def _look(cargo: Cargo, part: str, wanted: Assignment, made: _Made, texel: float) -> Look:
    appearance, lengthwise = made.material.appearance, wanted.rotation == "along"
    rotation = 90.0 * grain_is_upright(made.material) if lengthwise else float(wanted.rotation)
    with naming(part):
        edits = wanted.changes.applied(made.carried.edits, appearance)
        every = [edits, *(changes.applied(edits, appearance) for _, changes in wanted.colourways)]
    own, *others = (
        replace(cargo.look(made.carried, one, texel, wanted.relief, wanted.source.hex_tiling), scale=wanted.scale)
        for one in every
    )
    colourways = tuple(
        (name, replace(look, material={"name": f"{part} {name}"} | look.material))
        for (name, _), look in zip(wanted.colourways, others)
    )
    return replace(own, part=part, rotation=rotation, lengthwise=lengthwise, colourways=colourways)


def _report(parts: str, source: Source, made: _Made, gpu: int, download: int, period: str) -> None:
    if source.pbr_only:
        note(
            f"{parts}: {source.name} as PBR maps alone; {download / 1e6:.2f} MB to download; it repeats every {period}"
        )
        return
    width, height = made.material.size
    repetition = "it does not repeat" if source.hex_tiling else f"it repeats every {period}"
    note(
        f"{parts}: {source.name} at {width}×{height} with {made.kept}; {gpu / 1e6:.2f} MB on the GPU, "
        f"{download / 1e6:.2f} MB to download; {repetition}"
    )
    if made.maps_psnr >= _NEARLY_THE_SAME_PSNR:
        note(
            f"{parts}: its BTF looks little better than its PBR maps, which match it to {made.maps_psnr:.0f} dB. "
            "With `pbr_only = true` in a recipe it would draw faster, but repeat sooner"
        )


def _bytes_of_other_btfs(file: Gltf, placed: Sequence[Placement], chosen: Mapping[Slot, int]) -> int:
    """Count the GPU bytes of the BTFs that a scene has already, and keeps."""
    materials = {number for one in placed for slot, number in slots_of(file, one.node) if slot not in chosen}
    kept = {btf_number(file.json["materials"][number]) for number in materials if number is not None}
    return sum(gpu_bytes_of(file, number) for number in kept if number is not None)


def _texel(source: Source, parts: Sequence[str], cover: Cover, unit: str) -> float:
    """Give a texel's width in the scene's units. Without a real size, one unit of the UVs is one usual tile."""
    if texel := texel_in(unit, source.stored.texel_mm):
        return texel
    note(
        f"{', '.join(parts)}: {source.name} has no real size, so the scene's UVs set it. "
        "Give it one with `edit --sample-width`, or with `sample_width` in a recipe"
    )
    whole = whole_shape_of(source.stored)
    return cover.uv_length / (whole[1] if whole else DEFAULT_SIZE)
