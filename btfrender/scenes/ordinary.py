"""A scene's ordinary glTF materials in our own form, so that the renderer draws them beside the BTFs."""

import numpy as np

from ..errors import InputError, warn
from ..images.decode import decode_image
from ..images.profiles import fractions
from ..images.resize import shrunk_size
from ..material.material import Material
from ..numerics import colour
from ..numerics.arrays import Array, normalise
from ..relief.normals import LEAST_MAP_Z, slopes_of
from ..render.meshes.gltf import Gltf, Json
from ..shading import features, lobe_table
from ..shading import reflectance_model as model
from ..shading.appearance import Appearance
from ..shading.map_layout import MapLayout
from ..shading.reflectance import Minified, Reflectance
from ..shading.surface import Surface

_LARGEST_SIDE = 1024  # texels, to which larger textures are shrunk. They are only a setting for the BTFs.
_PLAIN_SIDE = 4  # of a material without textures
_WITHOUT_TEXTURES = ((1.0, 1.0, 1.0), (1.0, 1.0, 1.0), (0.5, 0.5, 1.0))  # colour, roughness and metalness, normal
_NO_SHADOW = -1.0  # as a horizon
# glTF's own default is a rough metal, which few authors mean. A part with no material is shown as grey clay.
_CLAY: Json = {
    "pbrMetallicRoughness": {"baseColorFactor": [0.6, 0.6, 0.6, 1], "metallicFactor": 0, "roughnessFactor": 0.7}
}


def ordinary_material(file: Gltf, number: int | None) -> Material:
    """Give a glTF material's colour, normals, roughness and metalness. Its images must be in the file's buffer."""
    entry = _CLAY if number is None else file.json["materials"][number]
    pbr = entry.get("pbrMetallicRoughness", {})
    references = (pbr.get("baseColorTexture"), pbr.get("metallicRoughnessTexture"), entry.get("normalTexture"))
    images = [_image(file, one) if one else None for one in references]
    rows, columns = max((one.shape[:2] for one in images if one is not None), default=(_PLAIN_SIDE,) * 2)
    size = shrunk_size(columns, rows, _LARGEST_SIDE)
    base, packed, normal = (_resized(one, size, plain) for one, plain in zip(images, _WITHOUT_TEXTURES))
    steepness = entry.get("normalTexture", {}).get("scale", 1)
    normals = (2 * normal - 1) * [steepness, steepness, 1]
    normals[..., 2] = np.maximum(normals[..., 2], LEAST_MAP_Z)
    others = {
        model.ROUGHNESS: packed[..., 1] * pbr.get("roughnessFactor", 1),
        model.METALNESS: packed[..., 2] * pbr.get("metallicFactor", 1),
        model.HORIZON: _NO_SHADOW,
    }
    albedo = colour.decode(base) * pbr.get("baseColorFactor", [1, 1, 1])[:3]
    return _packed(
        Surface.plain(np.zeros(size[::-1], np.float32), np.array(slopes_of(normalise(normals))), albedo, others)
    )


def _image(file: Gltf, reference: Json) -> Array | None:
    """Give a texture's stored values (H, W, 3) in 0..1, or None if they cannot be read."""
    texture = file.json["textures"][reference["index"]]
    source = texture.get("extensions", {}).get("EXT_texture_webp", texture).get("source")
    name = f"the scene's texture {reference['index']}"
    try:
        if source is None:
            raise InputError(f"{name} is not a PNG, JPEG or WebP")
        pixels = decode_image(file.view(file.json["images"][source]["bufferView"]), name)
    except InputError as error:
        warn(f"{error}. It is left out")
        return None
    return fractions(pixels)


def _resized(image: Array | None, size: tuple[int, int], plain: tuple[float, float, float]) -> Array:
    import cv2

    if image is None:
        return np.full((*size[::-1], 3), plain, np.float32)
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
    return Material({}, Appearance(reflectance, None, parallax=0.0), planes, surface.height, wraps=True, maps=maps)
