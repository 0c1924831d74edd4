"""A material's PBR approximation, as a glTF material."""

import hashlib
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..images.encode import display_bytes, jpeg_bytes, png_bytes
from ..material.material import Material
from ..material.pbr import PbrMaps, fit_maps
from ..numerics import colour
from ..numerics.arrays import Array
from ..render.meshes.gltf import Gltf, Json
from ..runtime.parallel import pmap
from ..shading.edits import Edits

_LINEAR, _TRILINEAR = 9729, 9987
_SWATCH_SIDE = 512  # texels of a larger tile that a fallback shows, as far as its layout allows
_WHITE_PERCENTILE = 99.5  # of a grey map that colourways share
_SAME_LOOK_PSNR = 36.0  # From this PSNR, a tinted grey map can stand in for a recoloured one.
FALLBACK_SIDE = 1024  # pixels
SCENE_FALLBACK_SIDE = 512  # A scene has many materials, and most are seen from further off than a single object.


def fallback_of(
    material: Material, side: int = FALLBACK_SIDE, texels: int = _SWATCH_SIDE
) -> tuple[PbrMaps, tuple[float, float]]:
    """Give the maps that stand in for a BTF, and how often they repeat across and up its tile.

    Maps have no layout, so those of a large tile would outweigh the BTF. They show a swatch of its `texels`, in at most
    `side` pixels or its atlas's, and no finer than that is.
    """
    swatch, stored = material.swatch(texels), max(material.stored_shape)
    step = max(-(-max(swatch.size) // max(side, stored)), round(max(material.atlas.shape) / stored))
    across, up = np.divide(material.size, swatch.size).tolist()
    return fit_maps(material, step, swatch.layout), (across, up)


def images_of(maps: PbrMaps) -> dict[str, Array]:
    """Give glTF's three images as bytes: the base colour, the normals, and occlusion, roughness and metalness."""
    packed = np.dstack([maps.occlusion_bytes(), maps.roughness_bytes(), colour.to_bytes(maps.metalness)])
    return {"colour": maps.colour_bytes(), "normal": maps.normal_bytes(), "orm": packed}


class PbrTextures:
    """Adds PBR maps to a file, each image only once, and gives the materials that wire them.

    A fallback stands beside a BTF, for viewers that cannot draw that. It is stored as JPEG to keep the download small,
    and leaves `occlusionTexture` to the scene's baked occlusion, which the BTF heeds too.
    """

    def __init__(self, file: Gltf, *, as_fallback: bool) -> None:
        self._file, self._as_fallback = file, as_fallback
        self._sampler = file.append("samplers", {"magFilter": _LINEAR, "minFilter": _TRILINEAR})
        self._numbers: dict[bytes, int] = {}  # of the textures, by their texels

    def material(self, maps: PbrMaps, factors: "GltfFactors | None" = None) -> Json:
        factors, own = factors or GltfFactors(), maps.factors
        sheen = own.sheen * np.array(factors.colour)
        images = images_of(maps)
        if sheen.max() > 1:  # A factor may not be, so the sheen needs a texture of its own.
            images["sheen"], sheen = display_bytes(sheen * maps.colour), np.ones(3)
        if self._as_fallback:
            images["orm"][..., 0] = 255
        textures = {role: {"index": number} for role, number in zip(images, self._textures(list(images.values())))}

        extensions: Json = {}
        if own.specular != 1:
            extensions["KHR_materials_specular"] = {"specularFactor": own.specular}
        if own.sheen:
            extensions["KHR_materials_sheen"] = {
                "sheenColorFactor": sheen.tolist(),
                "sheenRoughnessFactor": own.sheen_roughness,
                "sheenColorTexture": textures.get("sheen", textures["colour"]),
            }
        if maps.anisotropy:
            grain = {"anisotropyStrength": maps.anisotropy.strength, "anisotropyRotation": maps.anisotropy.rotation}
            extensions["KHR_materials_anisotropy"] = grain
        self._file.use_extensions(*extensions)
        surface = {
            "baseColorTexture": textures["colour"],
            "metallicRoughnessTexture": textures["orm"],
            "roughnessFactor": factors.roughness * (maps.anisotropy.roughness_factor if maps.anisotropy else 1),
        }
        surface |= {} if factors.colour == (1, 1, 1) else {"baseColorFactor": [*factors.colour, 1]}
        normals = textures["normal"] | ({} if factors.slopes == 1 else {"scale": factors.slopes})
        material = {"pbrMetallicRoughness": surface, "normalTexture": normals}
        if not self._as_fallback:
            material["occlusionTexture"] = textures["orm"]
        return material | ({"extensions": extensions} if extensions else {})

    def _textures(self, images: list[Array]) -> list[int]:
        encode, mime_type = (jpeg_bytes, "image/jpeg") if self._as_fallback else (png_bytes, "image/png")
        keys = [hashlib.sha1(repr(one.shape).encode() + one.tobytes()).digest() for one in images]
        new = {key: one for key, one in zip(keys, images) if key not in self._numbers}
        for key, data in zip(new, pmap(encode, new.values())):
            image = self._file.append("images", {"bufferView": self._file.add_view(data), "mimeType": mime_type})
            self._numbers[key] = self._file.append("textures", {"sampler": self._sampler, "source": image})
        return [self._numbers[key] for key in keys]


class GltfFactors(NamedTuple):
    """What a glTF material multiplies its maps by."""

    colour: tuple[float, ...] = (1, 1, 1)
    roughness: float = 1.0
    slopes: float = 1.0


def as_factors(maps: PbrMaps, edits: Edits) -> tuple[PbrMaps, GltfFactors]:
    """Put edits into glTF's factors as far as they can be, so that colourways share their maps. Give those too.

    A colour can be, if a grey map in that colour looks the same. A factor cannot make a map lighter or rougher.
    """
    factors = GltfFactors(roughness=min(edits.roughness, 1), slopes=edits.depth)
    edited = maps.edited(replace(edits, depth=1.0, roughness=max(edits.roughness, 1)))
    if edits.colour == edits.own_colour:
        return edited, factors
    grey = maps.colour @ colour.LUMINANCE
    grey = np.minimum(grey / max(float(np.percentile(grey, _WHITE_PERCENTILE)), 1e-6), 1)[..., None]
    tint = edited.colour.mean(axis=(0, 1)) / max(grey.mean(), 1e-6)
    error = float(np.mean((colour.encode(grey * tint) - colour.encode(edited.colour)) ** 2))
    if tint.min() <= 0 or tint.max() > 1 or colour.psnr(error) < _SAME_LOOK_PSNR:
        return edited, factors
    return replace(edited, colour=grey.repeat(3, axis=2)), factors._replace(colour=tuple(tint.tolist()))
