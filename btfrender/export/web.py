"""The whole BTF for a static host: raw textures, a manifest, the desktop's GLSL, and a WebGL 2 page."""

from pathlib import Path

import numpy as np

from ..numerics import colour
from ..render import glsl
from ..render.scene import KEY_DIRECTION, STUDIO, Scene
from ..storage import pages
from ..storage.outputs import write_bytes, write_json, write_text
from ..storage.resources import read_resource
from .asset import Asset, printable

_ATTRIBUTES = {"position": 3, "normal": 3, "tangent": 4, "texcoord": 2}


def export(asset: Asset, folder: Path) -> None:
    material = asset.portable
    mesh = asset.mesh
    scene = Scene()
    key, fill = STUDIO
    zoom = scene.camera.framing(mesh.positions, 1.0).zoom
    manifest = material.manifest | {
        "name": asset.name,
        "mesh": {
            "file": "mesh.bin",
            "vertices": len(mesh.vertices),
            "triangles": len(mesh.faces),
            "attributes": [{"name": name, "size": size} for name, size in _ATTRIBUTES.items()],
        },
        "page": {"vertex": "page.vert", "fragment": "page.frag"},
        "scene": {
            "start": {
                "yaw": 0,
                "pitch": 0,
                "zoom": zoom,
                "theta": KEY_DIRECTION[0],
                "phi": KEY_DIRECTION[1],
                "exposure": 0,
            },
            "uniforms": {"light_colour": key.colour, "fill_light": fill.position[:3], "fill_colour": fill.colour},
            "backdrop": colour.encode(np.array(scene.backdrop)).tolist(),
        },
    }
    texts = {
        "material.glsl": material.source,
        "page.vert": glsl.compose("web.vert"),
        "page.frag": glsl.compose("web.frag"),
        "index.html": pages.fill("web/index.html", printable(asset.name), None),
    } | {name: read_resource(f"assets/web/{name}") for name in ("viewer.js", "material.js")}
    for name, data in material.files.items():
        write_bytes(folder / name, data)
    write_bytes(folder / "mesh.bin", mesh.vertices.astype("<f4").tobytes() + mesh.faces.astype("<u4").tobytes())
    for name, text in texts.items():
        write_text(folder / name, text)
    write_json(folder / "manifest.json", manifest)
