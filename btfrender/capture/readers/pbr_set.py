"""A downloaded PBR texture set, as texture libraries, painting programs and engines write them."""

import re
from collections import Counter
from collections.abc import Sequence
from pathlib import PurePosixPath

import numpy as np

from ...errors import InputError, SeveralMaterialsError, warn
from ...numerics.arrays import Array, stratified_indices
from ...relief.integrate import integrate
from ...relief.normals import normals_of, slopes_of
from ...shading import reflectance_model as model
from ...shading.surface import Surface
from ..drawn import PAIRS, capture_of
from ..file_tree import FileTree
from ..options import ReadOptions
from ..photos import Photos
from ..prepare.repairs import Repairs
from .pbr_maps import SetMaps, read_maps
from .pbr_names import NamedSet, sets_among
from .pbr_normals import FLIP_GREEN, green_points_down, looks_like_normals, upward_unit_vectors

_USUAL_ROUGHNESS = 0.6  # for a set without a roughness map
_USUAL_COLOUR = 0.5  # linear, for a set without a colour map
_HEIGHT_SLOPE = 0.25  # With no normal map to scale it by, a height map is given this RMS slope.
_LEAST_PHOTOGRAPHS = 3  # Beside this many pictures of one size, maps are taken for another program's results.
_NOT_OF_A_SET = ("preview", "opacity", "emission")  # roles that do not make a set
_COMPARED = 12  # of the other images, whose sizes are looked up
_NAMED = 8  # unused files in one sentence


def read(tree: FileTree, options: ReadOptions) -> Photos | None:
    sets = sets_in(tree)
    if not sets or (options.material is None and _has_photographs_too(tree, sets)):
        return None
    chosen = _chosen(tree, sets, options.material)
    if chosen is None:
        return None
    maps = read_maps(tree, chosen.roles, Repairs(options))
    normals, relief = _normals(tree, maps)
    given = "; ".join(f"{PurePosixPath(file).name}: {', '.join(parts)}" for file, parts in maps.used.items())
    repairs = maps.repairs.after_finding(f"PBR set: {given}. {relief}")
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
    described = Photos(
        str(tree.path),
        "PBR set",
        maps.size,
        PAIRS,
        lambda numbers: np.empty(0),
        source_bytes=sum(map(tree.size, maps.used)),
        transfer=maps.transfer,
        texel_mm=pixel_mm and pixel_mm * maps.texel_pixels,
        frame_width=maps.stored_width / maps.texel_pixels,
        repairs=repairs.done,
        wraps=maps.wrap,
    )
    return capture_of(Surface.plain(integrate(*slopes), slopes, albedo, gloss), described)


def sets_in(tree: FileTree) -> list[NamedSet]:
    """List the materials among a tree's images. Beside a whole set, a lone colour map is one too."""
    found = [one for one in sets_among(tree.images()) if not one.by_letters or _has_normal_map(tree, one)]
    whole = [one for one in found if len(set(one.roles.values()) - set(_NOT_OF_A_SET)) > (1 if one.has_colour else 2)]
    materials = [one for one in found if one in whole or one.has_colour]
    return materials if whole else []


def loose_pictures(tree: FileTree, sets: Sequence[NamedSet]) -> list[str]:
    """List the images that belong to no set, as a map, a preview, or anything else that is named after it."""
    claimed = {file for one in sets for file in one.roles}
    claimed |= {file for one in sets_among(tree.images()) for file, role in one.roles.items() if role == "preview"}
    named_after = [re.compile(rf"{re.escape(plain_name(one.name))}($|.*\D)") for one in sets if one.name]
    return [
        file
        for file in tree.images()
        if file not in claimed and not any(one.match(plain_name(PurePosixPath(file).stem)) for one in named_after)
    ]


def _has_photographs_too(tree: FileTree, sets: Sequence[NamedSet]) -> bool:
    loose = loose_pictures(tree, sets)
    sizes = Counter(tree.header(loose[number]).size for number in stratified_indices(len(loose), _COMPARED))
    return max(sizes.values(), default=0) >= _LEAST_PHOTOGRAPHS


def _has_normal_map(tree: FileTree, named: NamedSet) -> bool:
    files = [file for file, role in named.roles.items() if role == "normal" and len(named.roles) > 1]
    return any(looks_like_normals(tree.channels(file)[::8, ::8]) for file in files)


def _chosen(tree: FileTree, sets: Sequence[NamedSet], wanted: str | None) -> NamedSet | None:
    """Give the set that the user wants. None if they name a picture beside the sets."""
    names = unique_names(sets)
    if wanted is None:
        if len(sets) > 1:
            raise SeveralMaterialsError(tree.path, [*names, *loose_pictures(tree, sets)])
        return sets[0]
    for name, one in zip(names, sets):
        if plain_name(name) == plain_name(wanted):
            return one
    if wanted in tree.images():
        return None
    raise InputError(f"{tree.path}: it has no material named {wanted!r}; choose from {', '.join(names)}")


def unique_names(sets: Sequence[NamedSet]) -> list[str]:
    """Name the sets for the user. Those of one name are told apart by their folders."""
    names = [one.name or "material" for one in sets]
    folders = [str(PurePosixPath(next(iter(one.roles))).parent) for one in sets]
    return [f"{folder}/{name}" if names.count(name) > 1 else name for name, folder in zip(names, folders)]


def plain_name(name: str) -> str:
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
    normals, remark = upward_unit_vectors(maps.images["normal"]), "".join(f", {one}" for one in maps.normal_remarks)
    by_name = {"OpenGL normal": False, "DirectX normal": True}.get(maps.normal_role)
    by_data = green_points_down(normals, height)
    directx = bool(by_name if by_data is None else by_data)
    source = "the data" if by_data is not None else "the name" if by_name is not None else "a guess"
    if by_name is not None and directx != by_name:
        warn(f"{tree.path}: its normal map's name and its data disagree on which way green points; the data are taken")
    sentence = f"The normals are {'DirectX' if directx else 'OpenGL'} style{remark}, by {source}"
    return normals * FLIP_GREEN if directx else normals, sentence
