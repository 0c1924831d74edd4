"""A scene's ordinary glTF materials in our own form, so that the renderer draws them beside the BTFs."""

import numpy as np

from ..errors import InputError, warn
from ..images.decode import as_rgb
from ..images.picture import Picture
from ..images.profiles import fractions
from ..images.resize import shrunk_size
from ..material.material import Material
from ..numerics import colour
from ..numerics.arrays import Array, normalise
from ..relief.normals import LEAST_MAP_Z, slopes_of
from ..render.meshes.gltf import CLAMP, NEAREST, SPECULAR_GLOSS, Gltf, Json, colour_factor, colour_texture
from ..shading import features, lobe_table
from ..shading import reflectance_model as model
from ..shading.appearance import Appearance
from ..shading.map_layout import MapLayout
from ..shading.reflectance import Minified, Reflectance
from ..shading.specular_gloss import base_and_metalness
from ..shading.surface import Surface

_LARGEST_SIDE = 1024  # texels, to which larger textures are shrunk. They are only a setting for the BTFs.
_PLAIN_SIDE = 4  # of a material without textures
_PALETTE_SIDE = 256  # texels, to which a texture that is not to be filtered is enlarged
_WITHOUT_TEXTURES = (*[(1.0, 1.0, 1.0, 1.0)] * 3, (0.5, 0.5, 1.0, 1.0))  # colour, finish, emission, normal
_NO_SHADOW = -1.0  # as a horizon
# glTF's own default is a rough metal, which few authors mean. A part with no material is shown as grey clay.
_CLAY: Json = {
    "pbrMetallicRoughness": {"baseColorFactor": [0.6, 0.6, 0.6, 1], "metallicFactor": 0, "roughnessFactor": 0.7}
}


def ordinary_material(file: Gltf, number: int | None) -> Material:
    """Give a glTF material's colour, normals, roughness and metalness. Its images must be in the file's buffer."""
    entry = _CLAY if number is None else file.json["materials"][number]
    pbr, extensions = entry.get("pbrMetallicRoughness", {}), entry.get("extensions", {})
    older = extensions.get(SPECULAR_GLOSS)
    finish = pbr.get("metallicRoughnessTexture") if older is None else older.get("specularGlossinessTexture")
    references = (colour_texture(entry), finish, entry.get("emissiveTexture"), entry.get("normalTexture"))
    images = [_image(file, one["index"]) if one else None for one in references]
    rows, columns = np.max(
        [one.shape[:2] for one in images if one is not None] or [(_PLAIN_SIDE,) * 2], axis=0
    ).tolist()
    size = shrunk_size(columns, rows, _LARGEST_SIDE)
    base, packed, glow, normal = (_resized(one, size, plain) for one, plain in zip(images, _WITHOUT_TEXTURES))
    steepness = entry.get("normalTexture", {}).get("scale", 1)
    normals = (2 * normal[..., :3] - 1) * [steepness, steepness, 1]
    normals[..., 2] = np.maximum(normals[..., 2], LEAST_MAP_Z)
    albedo = colour.decode(base[..., :3]) * colour_factor(entry)[:3]
    if "KHR_materials_unlit" in extensions:
        roughness, metalness = np.ones(size[::-1]), np.zeros(size[::-1])
    elif older is not None:
        albedo, metalness = base_and_metalness(albedo, colour.decode(packed[..., :3]) * older.get("specularFactor", 1))
        roughness = 1 - packed[..., 3] * older.get("glossinessFactor", 1)
    else:
        roughness, metalness = (
            packed[..., 1] * pbr.get("roughnessFactor", 1),
            packed[..., 2] * pbr.get("metallicFactor", 1),
        )
    # Nothing glows here, so what would is matte, in the colour of its light.
    emission = (colour.decode(glow[..., :3]) * entry.get("emissiveFactor", 0)).clip(0, 1)
    metalness = metalness * (1 - emission.max(axis=-1))
    others = {model.ROUGHNESS: roughness, model.METALNESS: metalness, model.HORIZON: _NO_SHADOW}
    slopes = np.array(slopes_of(normalise(normals)))
    return _packed(Surface.plain(np.zeros(size[::-1], np.float32), slopes, (albedo + emission).clip(0, 1), others))


def within_texture(file: Gltf, number: int | None, uvs: Array, size: tuple[int, int]) -> Array:
    """Keep a material's coordinates off the far side of a texture that clamps, since ours all repeat."""
    reference = None if number is None else colour_texture(file.json["materials"][number])
    sampler = file.sampler_of(reference["index"]) if reference else {}
    clamps, half_texel = (
        np.array([sampler.get(axis) == CLAMP for axis in ("wrapS", "wrapT")]),
        0.5 / np.array(size, np.float32),
    )
    return np.where(clamps, uvs.clip(half_texel, 1 - half_texel), uvs) if clamps.any() else uvs


def _image(file: Gltf, texture: int) -> Array | None:
    """Give a texture's stored values (H, W, 4) in 0..1, or None if they cannot be read."""
    try:
        picture = Picture(file.texture_pixels(texture))
    except InputError as error:
        warn(f"{error}. It is left out")
        return None
    rgb = fractions(as_rgb(picture.channels))
    rgba = np.dstack([rgb, np.ones_like(rgb[..., 0]) if picture.alpha is None else picture.alpha])
    if file.sampler_of(texture).get("magFilter") != NEAREST:
        return rgba
    down, across = np.maximum(_PALETTE_SIDE // np.array(rgba.shape[:2]), 1)
    return rgba.repeat(down, axis=0).repeat(across, axis=1)


def _resized(image: Array | None, size: tuple[int, int], plain: tuple[float, ...]) -> Array:
    import cv2

    if image is None:
        return np.full((*size[::-1], 4), plain, np.float32)
    return cv2.resize(image, size, interpolation=cv2.INTER_AREA)


def _packed(surface: Surface) -> Material:
    """Store a surface of plain GGX lobes as bytes, each map over its own span of values."""
    layout = MapLayout(horizons=False, finish=True)
    low, high = surface.varying.min(axis=(1, 2)), surface.varying.max(axis=(1, 2))
    centres, ranges = (low + high) / 2, np.maximum((high - low) / 2, 1e-6)
    reflectance = Reflectance(
        layout,
        np.concatenate([centres, surface.sample_wide]),
        ranges,
        height_range=1.0,
        sensitivities=np.ones(model.VARYING, np.float32),
        table_codes=np.full((lobe_table.LEVELS, *lobe_table.SHAPE), 255, np.uint8),
        table_scales=np.ones(4, np.float32),
        lobes=np.array([[1, 1, 1, 1], [0, 0, 0, 1]], np.float32),
        minified=Minified(float(centres[model.ROUGHNESS]), penumbra_per_level=0, most_penumbra=0, detail_levels=1),
        exposure=1.0,
    )
    maps = np.array([features.quantise((surface.varying[row] - centres[row]) / ranges[row]) for row in layout.maps])
    planes = np.zeros((1, 0, *surface.height.shape), np.uint8)
    return Material(
        {}, Appearance(reflectance, None, parallax=0.0), planes, surface.height, wraps=True, atlas_maps=maps
    )
