"""The PBR maps as Blender, Unity and Unreal expect them: their packing, their normals and their names."""

from typing import NamedTuple

import numpy as np

from ..numerics.arrays import Array


class Preset(NamedTuple):
    normals: str
    pattern: str  # of a file's name
    files: dict[str, tuple[str, ...]]  # each one's maps, as its channels in turn

    def names(self, stem: str) -> dict[str, str]:
        return {role: self.pattern.format(stem=stem, role=role) for role in self.files}

    def packed(self, maps: dict[str, Array]) -> dict[str, Array]:
        maps = maps | {"smoothness": 255 - maps["roughness"], "nothing": np.zeros_like(maps["roughness"])}
        return {
            role: np.dstack([maps[one] for one in own]) if len(own) > 1 else maps[own[0]]
            for role, own in self.files.items()
        }


PRESETS = {
    # Node Wrangler's Principled Texture Setup finds each map by these words.
    "blender": Preset(
        "opengl",
        "{stem}_{role}.png",
        {
            "basecolor": ("basecolor",),
            "metallic": ("metalness",),
            "roughness": ("roughness",),
            "normal": ("normal",),
            "displacement": ("height",),
            "ao": ("occlusion",),
        },
    ),
    # HDRP's mask map, which URP and the built-in pipeline read as both their metallic and their occlusion map.
    "unity": Preset(
        "opengl",
        "{stem}_{role}.png",
        {
            "BaseMap": ("basecolor",),
            "Normal": ("normal",),
            "MaskMap": ("metalness", "occlusion", "nothing", "smoothness"),
            "Height": ("height",),
        },
    ),
    "unreal": Preset(
        "directx",
        "T_{stem}_{role}.png",
        {"BC": ("basecolor",), "N": ("normal",), "ORM": ("occlusion", "roughness", "metalness"), "H": ("height",)},
    ),
}
