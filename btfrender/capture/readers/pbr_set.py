"""A downloaded PBR texture set, as ambientCG, Poly Haven, Poliigon, Substance, Unity and Unreal write them."""

from collections.abc import Sequence
from pathlib import PurePosixPath

import numpy as np

from ...errors import InputError, warn
from ...images.decode import apply_transfer, decode_image
from ...numerics.arrays import Array
from ...relief.integrate import integrate
from ...relief.normals import normals_of, slopes_of
from ...shading import reflectance_model as model
from ...shading.surface import Surface
from ..capture import Capture
from ..drawn import PAIRS, capture_of
from ..file_tree import FileTree
from ..options import ReadOptions
from ..prepare.repairs import Repairs
from .pbr_maps import FLIP_GREEN, SetMaps, green_points_down, looks_like_normals, read_maps, unit_normals
from .pbr_names import NamedSet, sets_among

_USUAL_ROUGHNESS = 0.6  # for a set without a roughness map
_USUAL_COLOUR = 0.5  # linear, for a set without a colour map
_HEIGHT_SLOPE = 0.25  # RMS, that a height map is given when there is no normal map to scale it by
_LEAST_SHARE = 1 / 3  # of a folder's images, that must be maps. A folder of photographs may hold a few results too.
_NOT_OF_A_SET = ("preview", "opacity", "emission")  # roles that do not make a set
_NAMED = 8  # unused files in one sentence


def read(tree: FileTree, options: ReadOptions) -> Capture | None:
    chosen = _chosen(tree, sets_in(tree), options.material)
    if chosen is None:
        return None
    maps = read_maps(tree, chosen.roles, options)
    normals, relief = _normals(tree, maps)
    given = "; ".join(f"{PurePosixPath(file).name}: {', '.join(parts)}" for file, parts in maps.used.items())
    repairs = Repairs(options).after_finding(f"PBR set: {given}. {relief}")
    if unused := [file for file in tree.images() if file not in maps.used]:
        listed = [f"{file} ({_role_in_words(chosen.roles.get(file))})" for file in unused[:_NAMED]]
        more = f" and {len(unused) - _NAMED} more" if len(unused) > _NAMED else ""
        repairs = repairs.after_finding(f"Not used: {', '.join(listed)}{more}")
    for name, assumed in (("colour", "grey"), ("roughness", _USUAL_ROUGHNESS)):
        if name not in maps.images:
            warn(f"{tree.path}: the set has no {name} map, so its {name} is taken as {assumed}")

    gloss = {
        model.ROUGHNESS: maps.images.get("roughness", _USUAL_ROUGHNESS),
        model.METALNESS: maps.images.get("metalness", 0.0),
    }
    slopes = np.clip(slopes_of(normals), model.LOWS[model.SLOPE_X], model.HIGHS[model.SLOPE_X])
    albedo = maps.images.get("colour", np.full_like(normals, _USUAL_COLOUR))
    pixel_mm = options.texel_mm(maps.stored_width)
    described = Capture(
        str(tree.path),
        "PBR set",
        maps.size,
        PAIRS,
        lambda numbers: np.empty(0),
        source_bytes=sum(map(tree.size, maps.used)),
        transfer=maps.transfer,
        texel_mm=pixel_mm and pixel_mm * maps.texel_pixels,
        repairs=repairs.done,
    )
    return capture_of(Surface.plain(integrate(*slopes), slopes, albedo, gloss), described)


def sets_in(tree: FileTree) -> list[NamedSet]:
    """List the materials among a tree's images. Beside a whole set, a lone colour map is one too."""
    found = [one for one in sets_among(tree.images()) if not one.by_letters or _has_normal_map(tree, one)]
    whole = [one for one in found if len(set(one.roles.values()) - set(_NOT_OF_A_SET)) > (1 if one.has_colour else 2)]
    materials = [one for one in found if one in whole or one.has_colour]
    is_mostly_maps = sum(len(one.roles) for one in materials) >= _LEAST_SHARE * len(tree.images())
    return materials if whole and is_mostly_maps else []


def _has_normal_map(tree: FileTree, named: NamedSet) -> bool:
    files = [file for file, role in named.roles.items() if role == "normal" and len(named.roles) > 1]
    images = (decode_image(tree.read(file), tree.label(file))[::8, ::8] for file in files)
    return any(looks_like_normals(apply_transfer(image, "linear")) for image in images)


def _chosen(tree: FileTree, sets: Sequence[NamedSet], wanted: str | None) -> NamedSet | None:
    names = unique_names(sets)
    if wanted is None:
        if len(sets) > 1:
            raise InputError(
                f"{tree.path}: it holds {len(sets)} materials: {', '.join(names)}. Choose one with --material NAME, "
                "or build them all with `batch`"
            )
        return sets[0] if sets else None
    for name, one in zip(names, sets):
        if _plain(name) == _plain(wanted):
            return one
    choices = f"choose from {', '.join(names)}" if sets else "it holds no PBR set"
    raise InputError(f"{tree.path}: it has no material named {wanted!r}; {choices}")


def unique_names(sets: Sequence[NamedSet]) -> list[str]:
    """Name the sets for the user. Those of one name are told apart by their folders."""
    names = [one.name or "material" for one in sets]
    folders = [str(PurePosixPath(next(iter(one.roles))).parent) for one in sets]
    return [f"{folder}/{name}" if names.count(name) > 1 else name for name, folder in zip(names, folders)]


def _plain(name: str) -> str:
    return "".join(filter(str.isalnum, name.casefold()))


def _role_in_words(role: str | None) -> str:
    if role is None:
        return "no role in this set"
    return "packed maps" if "," in role else role


def _normals(tree: FileTree, maps: SetMaps) -> tuple[Array, str]:
    """Give the normals with y up, and a sentence on where they came from."""
    height = maps.images.get("height")
    if "normal" not in maps.images:
        if height is None or min(height.shape) < 2:
            return normals_of(*np.zeros((2, *maps.size[::-1]), np.float32)), "With no normals or height it is flat"
        down, right = np.gradient(height)
        gain = _HEIGHT_SLOPE / (float(np.hypot(right.std(), down.std())) + 1e-9)
        return normals_of(gain * right, -gain * down), "It has no normal map, so the relief's depth is a guess"
    if maps.images["normal"].shape[2] < 3:
        raise InputError(f"{tree.path}: its normal map is grey; if that is a height map, put `height` in its name")
    normals, remark = unit_normals(maps.images["normal"])
    by_name = {"OpenGL normal": False, "DirectX normal": True}.get(maps.normal_role)
    by_data = green_points_down(normals, height)
    directx = bool(by_name if by_data is None else by_data)
    source = "the data" if by_data is not None else "the name" if by_name is not None else "a guess"
    if by_name is not None and directx != by_name:
        warn(f"{tree.path}: its normal map's name and its data disagree on which way green points; the data are taken")
    sentence = f"The normals are {'DirectX' if directx else 'OpenGL'} style{remark}, by {source}"
    return normals * FLIP_GREEN if directx else normals, sentence
