"""The whole BTF for a static host: raw textures, a manifest, the desktop's GLSL, and a WebGL 2 page."""

from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from ..numerics import colour
from ..numerics.arrays import normalise
from ..render import floor, glsl
from ..render.built_in_skies import SKIES
from ..render.environment import read_built_in
from ..render.environment_lighting import ROUGHNESSES, sky_of
from ..render.meshes.mesh import Mesh
from ..render.meshes.shapes import SHAPES
from ..render.scene import KEY_DIRECTION, STUDIO, Scene
from ..storage import pages
from ..storage.outputs import write_bytes, write_json, write_text
from ..storage.resources import read_resource
from .asset import Asset, printable

_ATTRIBUTES = {"position": 3, "normal": 3, "tangent": 4, "texcoord": 2}
_SCRIPTS = ("viewer.js", "material.js", "camera.js", "input.js", "stage.js", "vr.js")
_RELIEFS = ("none", "bump", "parallax")
_SKY_LIGHTS = 16


def export(asset: Asset, folder: Path) -> None:
    material, options = asset.portable, asset.options
    key, fill = STUDIO
    own = options.mesh if options.mesh in SHAPES else printable(Path(options.mesh).name)
    meshes = {own: _write_mesh(asset.mesh, folder, "mesh")}
    for name in (name for name in SHAPES if name != own):
        other = Asset(asset.name, asset.material, replace(options, mesh=name, relief="bump"))
        meshes[name] = _write_mesh(other.mesh, folder, f"mesh-{name}")
    reliefs = {name: f"material-{name}.glsl" for name in _RELIEFS} | {options.relief: material.manifest["glsl"]}
    start = {"yaw": 0, "pitch": 0, "zoom": meshes[own]["zoom"], "theta": KEY_DIRECTION[0], "phi": KEY_DIRECTION[1]}
    start |= {"exposure": 0, "turn": 0, "floor": 1, "mesh": own, "relief": options.relief, "environment": "none"}
    manifest = material.manifest | {
        "name": asset.name,
        "mesh": meshes[own],
        "page": {
            "vertex": "page.vert",
            "fragment": "page.frag",
            "backdrop": ["backdrop.vert", "backdrop.frag"],
            "meshes": meshes,
            "reliefs": reliefs,
            "environments": {name: _sky(name)[0] for name in SKIES},
        },
        "scene": {
            "start": start,
            "uniforms": {"light_colour": key.colour, "fill_light": fill.position[:3], "fill_colour": fill.colour},
            "backdrop": colour.encode(np.array(Scene().backdrop)).tolist(),
        },
    }
    reflectance = asset.material.appearance.reflectance
    texts = {
        "page.vert": glsl.compose("web.vert", sky_lights=_SKY_LIGHTS),
        "page.frag": glsl.compose("web.frag", roughnesses=ROUGHNESSES, coat=bool(reflectance and reflectance.has_coat)),
        "backdrop.vert": glsl.compose("screen.vert"),
        "backdrop.frag": glsl.compose("web_backdrop.frag", backdrop=np.array(Scene().backdrop), **floor.GLSL_CONSTANTS),
        "index.html": pages.fill("web/index.html", printable(asset.name), None),
    }
    texts |= {file: material.source_for(name) for name, file in reliefs.items()}
    texts |= {name: read_resource(f"assets/web/{name}") for name in _SCRIPTS}
    for name, data in (material.files | {entry["file"]: data for entry, data in map(_sky, SKIES)}).items():
        write_bytes(folder / name, data)
    for name, text in texts.items():
        write_text(folder / name, text)
    write_json(folder / "manifest.json", manifest)


def _write_mesh(mesh: Mesh, folder: Path, stem: str) -> dict[str, Any]:
    """Write a mesh and its floor, and give their entry in the manifest."""
    under = floor.Floor.under(mesh)
    write_bytes(folder / f"{stem}.bin", mesh.vertices.astype("<f4").tobytes() + mesh.faces.astype("<u4").tobytes())
    write_bytes(folder / f"{stem}-floor.bin", under.volume.tobytes())
    return {
        "file": f"{stem}.bin",
        "vertices": len(mesh.vertices),
        "triangles": len(mesh.faces),
        "attributes": [{"name": name, "size": size} for name, size in _ATTRIBUTES.items()],
        "zoom": Scene().camera.framing(mesh.positions, 1.0).zoom,
        "floor": {"file": f"{stem}-floor.bin", "side": floor.SIDE, "level": under.level},
    }


@cache
def _sky(name: str) -> tuple[dict[str, Any], bytes]:
    """Give a built-in environment's entry in the manifest, and its prefiltered reflections as half floats."""
    environment = read_built_in(name, _SKY_LIGHTS)
    sky = sky_of(environment)
    lights = np.zeros((2, _SKY_LIGHTS, 3))
    lights[:, : len(sky.lights)] = [[one.position[:3] for one in sky.lights], [one.colour for one in sky.lights]]
    layers, height, width, _ = sky.reflections.shape
    entry = {
        "file": f"sky-{name}.bin",
        "size": [width, height, layers],
        "sun": {"direction": sky.suns[0].position[:3], "colour": sky.suns[0].colour} if sky.suns else None,
        "floor_light": floor.main_light(environment.lights),
        "uniforms": {
            "sky_directions": lights[0].tolist(),
            "sky_colours": lights[1].tolist(),
            "bright_side": normalise((lights[1] @ colour.LUMINANCE) @ lights[0]).tolist(),
        },
    }
    return entry, sky.reflections.astype("<f2").tobytes()
