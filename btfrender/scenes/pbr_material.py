"""A material's PBR approximation, as a glTF material."""

import numpy as np

from ..images.encode import jpeg_bytes, png_bytes
from ..material.material import Material
from ..material.pbr import PbrMaps, fit_maps
from ..numerics import colour
from ..numerics.arrays import Array
from ..render.meshes.gltf import Gltf, Json
from ..runtime.parallel import pmap

_LINEAR, _TRILINEAR = 9729, 9987
_SWATCH_SIDE = 512  # texels of a larger tile that a fallback shows, as far as its layout allows
FALLBACK_SIDE = 1024  # pixels
SCENE_FALLBACK_SIDE = 512  # A scene has many materials, and most are seen from further off than a single object.


def fallback_of(material: Material, side: int = FALLBACK_SIDE) -> tuple[PbrMaps, tuple[float, float]]:
    """Give the maps that stand in for a BTF, and how often they repeat across and up its tile.

    Maps have no layout, so those of a large tile would outweigh the BTF. They show a swatch of it, in at most `side`
    pixels or its atlas's, and no finer than that is.
    """
    swatch, stored = material.swatch(_SWATCH_SIDE), max(material.stored_shape)
    step = max(-(-max(swatch.size) // max(side, stored)), round(max(material.atlas.shape) / stored))
    across, up = np.divide(material.size, swatch.size).tolist()
    return fit_maps(swatch, step), (across, up)


def images_of(maps: PbrMaps) -> dict[str, Array]:
    """Give glTF's three images as bytes: the base colour, the normals, and occlusion, roughness and metalness."""
    packed = np.dstack([maps.occlusion_bytes(), maps.roughness_bytes(), colour.to_bytes(maps.metalness)])
    return {"colour": maps.colour_bytes(), "normal": maps.normal_bytes(), "orm": packed}


def add_pbr_material(file: Gltf, maps: PbrMaps, *, as_fallback: bool) -> Json:
    """Add the maps to a file, and give the material that wires them.

    A fallback stands beside a BTF, for viewers that cannot draw that. It is stored as JPEG to keep the download small,
    and leaves `occlusionTexture` to the scene's baked occlusion, which the BTF heeds too.
    """
    factors = maps.factors
    images = images_of(maps) | ({"sheen": maps.sheen_bytes()} if factors.sheen else {})
    if as_fallback:
        images["orm"][..., 0] = 255
    encode, mime_type = (jpeg_bytes, "image/jpeg") if as_fallback else (png_bytes, "image/png")
    sampler = file.append("samplers", {"magFilter": _LINEAR, "minFilter": _TRILINEAR})
    textures = {}
    for role, data in zip(images, pmap(encode, images.values())):
        image = file.append("images", {"bufferView": file.add_view(data), "mimeType": mime_type})
        textures[role] = {"index": file.append("textures", {"sampler": sampler, "source": image})}

    extensions: Json = {}
    if factors.specular != 1:
        extensions["KHR_materials_specular"] = {"specularFactor": factors.specular}
    if factors.sheen:
        sheen = {"sheenColorFactor": [1, 1, 1], "sheenRoughnessFactor": factors.sheen_roughness}
        extensions["KHR_materials_sheen"] = sheen | {"sheenColorTexture": textures["sheen"]}
    if maps.anisotropy:
        grain = {"anisotropyStrength": maps.anisotropy.strength, "anisotropyRotation": maps.anisotropy.rotation}
        extensions["KHR_materials_anisotropy"] = grain
    file.use_extensions(*extensions)
    surface = {
        "baseColorTexture": textures["colour"],
        "metallicRoughnessTexture": textures["orm"],
        "roughnessFactor": maps.anisotropy.roughness_factor if maps.anisotropy else 1,
    }
    material = {"pbrMetallicRoughness": surface, "normalTexture": textures["normal"]}
    if not as_fallback:
        material["occlusionTexture"] = textures["orm"]
    return material | ({"extensions": extensions} if extensions else {})
