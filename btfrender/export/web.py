"""The whole BTF for a static host: raw textures, a manifest, the desktop's GLSL, and a WebGL 2 page.

A page that is opened from the disk may load scripts, but may fetch nothing. So what only the page needs is packed into
scripts, and what a port needs too is written both ways.
"""

import base64
import json
import zlib
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from ..material.material import Material
from ..numerics import colour
from ..numerics.arrays import normalise
from ..render import floor, glsl
from ..render.built_in_skies import SKIES
from ..render.camera import OVERVIEW, Camera
from ..render.environment import read_built_in
from ..render.environment_lighting import ROUGHNESSES, sky_of
from ..render.meshes.mesh import Mesh
from ..render.meshes.shapes import SHAPES
from ..render.parts import whole_mesh
from ..render.portable import Portable, portable
from ..render.scene import KEY_DIRECTION, STUDIO, Scene
from ..runtime.parallel import together
from ..scenes.dressed import DressedScene
from ..scenes.extension import FORMATS
from ..scenes.variants import NO_VARIANT
from ..storage import pages
from ..storage.outputs import write_bytes, write_text
from .asset import Asset, Options, printable

_ATTRIBUTES = {"position": 3, "normal": 3, "tangent": 4, "texcoord": 2}
_FROM_DISK = "from-disk"  # the folder of the scripts that stand in for plain files
_DEFLATE_LEVEL = 1
_RELIEFS = ("none", "bump", "parallax")
_SKY_LIGHTS = 16  # that stand for an environment. The page sums over them at each vertex.


def export(asset: Asset, folder: Path) -> None:
    options = asset.options
    own = options.mesh if options.mesh in SHAPES else printable(Path(options.mesh).name)

    def write_mesh(name: str) -> dict[str, Any]:
        if name == own:
            return _write_mesh(asset.mesh, folder, "mesh")
        other = Asset(asset.name, asset.material, replace(options, mesh=name, relief="bump"))
        return _write_mesh(other.mesh, folder, f"mesh-{name}", is_for_ports=False)

    material, meshes, *_ = together(
        lambda: _write_material(asset.portable, folder, ""),
        lambda: {name: write_mesh(name) for name in dict.fromkeys([own, *SHAPES])},
        *(partial(_sky, name) for name in SKIES),  # They are kept for the page.
    )
    reflectance = asset.material.appearance.reflectance
    _write_page(asset.name, [material], meshes, Camera(), folder, coat=bool(reflectance and reflectance.has_coat))


def export_scene(name: str, scene: DressedScene, options: Options, folder: Path) -> None:
    """Write a page of a whole scene. Its one mesh has a run of triangles for each part, with that part's material."""
    # Parts that carry one BTF share its textures and its program, and differ only in the uniforms of their edits.
    bases = [part.material if k is None else scene.btfs[k].material for part, k in zip(scene.parts, scene.btf_numbers)]
    worn = {NO_VARIANT: [part.material for part in scene.parts]} | scene.colourways
    edits = {base: one.appearance.edits for own in worn.values() for base, one in zip(bases, own) if one is not base}
    materials, stored, entries = list(dict.fromkeys(bases)), {one.material: one for one in scene.btfs}, []
    for number, material in enumerate(materials):
        undone = own.undone if (own := edits.get(material)) else None
        packed = portable(material.with_edits(undone), options.relief, hex_tiling=options.hex_tiling)
        if material in stored:  # Its planes go on as the scene has them, which may be compressed.
            packed.files["planes.ktx2"] = stored[material].planes
            packed.manifest["textures"]["planes"]["format"] = FORMATS[stored[material].codec]
        entries.append(_write_material(packed, folder, f"part{number}-" if number else ""))
    camera = Camera().from_direction(OVERVIEW) if len(scene.parts) > 1 else Camera()
    mesh = _write_mesh(whole_mesh(scene.parts), folder, "mesh", camera)
    mesh["parts"] = [
        {"material": materials.index(base), "triangles": len(one.mesh.faces), "two_sided": one.mesh.two_sided}
        for one, base in zip(scene.parts, bases)
    ]
    mesh["variants"] = [{"name": key, "uniforms": list(map(_uniforms_of_edits, own))} for key, own in worn.items()]
    coat = any(one.appearance.reflectance and one.appearance.reflectance.has_coat for one in materials)
    _write_page(name, entries, {"scene": mesh}, camera, folder, coat=coat)


def _uniforms_of_edits(material: Material) -> dict[str, Any]:
    edits = material.appearance.edits
    return {f"btf_{name}": value for name, value in edits.uniforms.items()} if edits else {}


def _write_material(material: Portable, folder: Path, prefix: str) -> dict[str, Any]:
    """Write a material's textures, and its source for each relief mode. Give its manifest, and those files by mode."""
    manifest = material.manifest
    reliefs = {name: f"{prefix}material-{name}.glsl.js" for name in _RELIEFS}
    reliefs[manifest["relief"]] = prefix + manifest["glsl"]
    for name, file in reliefs.items():
        _write(folder, file, material.source_for(name).encode())
    for name, data in material.files.items():
        _write(folder, prefix + name, data)
    textures = {name: entry | {"file": prefix + entry["file"]} for name, entry in manifest["textures"].items()}
    if textures["planes"]["format"] != FORMATS["none"]:
        _write(folder, textures["planes"].setdefault("plain", f"{prefix}planes-plain.ktx2"), material.plain_planes)
    return manifest | {"glsl": prefix + manifest["glsl"], "textures": textures, "reliefs": reliefs}


def _write_page(
    name: str, materials: list[dict[str, Any]], meshes: dict[str, Any], camera: Camera, folder: Path, *, coat: bool
) -> None:
    """Write the page. The manifest is the first material's, and starts on the first mesh."""
    first, *others = materials
    key, fill = STUDIO
    own = next(iter(meshes))
    start = {
        "yaw": camera.yaw,
        "pitch": camera.pitch,
        "zoom": meshes[own]["zoom"],
        "exposure": 0,
        "depth": 1,
        "turn": 0,
        "floor": 1,
    }
    start |= {"theta": KEY_DIRECTION[0], "phi": KEY_DIRECTION[1]}
    start |= {"mesh": own, "relief": first["relief"], "environment": "none", "variant": NO_VARIANT}
    manifest = first | {
        "name": name,
        "mesh": meshes[own],
        "page": {
            "vertex": "page.vert.js",
            "fragment": "page.frag.js",
            "backdrop": ["backdrop.vert.js", "backdrop.frag.js"],
            "meshes": meshes,
            "reliefs": first["reliefs"],
            "other_materials": others,
            "environments": {name: _sky(name)[0] for name in SKIES},
        },
        "scene": {
            "start": start,
            "uniforms": {"light_colour": key.colour, "fill_light": fill.position[:3], "fill_colour": fill.colour},
            "backdrop": colour.encode(np.array(Scene().backdrop)).tolist(),
        },
    }
    texts = {
        "page.vert": glsl.compose("web.vert", sky_lights=_SKY_LIGHTS, roughnesses=ROUGHNESSES),
        "page.frag": glsl.compose("web.frag", roughnesses=ROUGHNESSES, coat=coat),
        "backdrop.vert": glsl.compose("screen.vert"),
        "backdrop.frag": glsl.compose("web_backdrop.frag", backdrop=np.array(Scene().backdrop), **floor.GLSL_CONSTANTS),
    }
    for entry, script in map(_sky, SKIES):
        write_bytes(folder / entry["file"], script)
    for file, text in texts.items():
        _write(folder, f"{file}.js", text.encode())
    _write(folder, "manifest.json", json.dumps(manifest, indent=2, allow_nan=False).encode())
    write_text(folder / "index.html", pages.fill("web/index.html", printable(name), None))


def _as_script(data: bytes) -> bytes:
    """Pack a file as assets/web/files.js unpacks it."""
    return b'document.currentScript.packed = "%s";\n' % base64.b64encode(zlib.compress(data, _DEFLATE_LEVEL))


def _write(folder: Path, name: str, data: bytes) -> None:
    """Write a file for the page. One whose name does not end in .js is written plainly too."""
    if name.endswith(".js"):
        write_bytes(folder / name, _as_script(data))
    else:
        write_bytes(folder / name, data)
        write_bytes(folder / _FROM_DISK / f"{name}.js", _as_script(data))


def _write_mesh(
    mesh: Mesh, folder: Path, stem: str, camera: Camera | None = None, *, is_for_ports: bool = True
) -> dict[str, Any]:
    """Write a mesh and its floor, and give their entry in the manifest."""
    under = floor.Floor.under(mesh)
    file, floor_file = f"{stem}.bin" if is_for_ports else f"{stem}.bin.js", f"{stem}-floor.bin.js"
    attributes, vertices = _ATTRIBUTES, mesh.vertices
    if mesh.colours is not None:
        attributes, vertices = attributes | {"colour": 3}, np.hstack([vertices, mesh.colours])
    _write(folder, file, vertices.astype("<f4").tobytes() + mesh.faces.astype("<u4").tobytes())
    _write(folder, floor_file, under.volume.tobytes())
    return {
        "file": file,
        "vertices": len(mesh.vertices),
        "triangles": len(mesh.faces),
        "attributes": [{"name": name, "size": size} for name, size in attributes.items()],
        "zoom": (camera or Camera()).framing(mesh.positions, 1.0).zoom,
        "floor": {"file": floor_file, "side": floor.SIDE, "level": under.level},
    }


@cache  # A library exports many pages.
def _sky(name: str) -> tuple[dict[str, Any], bytes]:
    """Give a built-in environment's entry in the manifest, and the script of its reflections as half floats."""
    environment = read_built_in(name, _SKY_LIGHTS)
    sky = sky_of(environment)
    lights = np.zeros((2, _SKY_LIGHTS, 3))
    lights[:, : len(sky.lights)] = [[one.position[:3] for one in sky.lights], [one.colour for one in sky.lights]]
    layers, height, width, _ = sky.reflections.shape
    entry = {
        "file": f"sky-{name}.bin.js",
        "size": [width, height, layers],
        "sun": {"direction": sky.suns[0].position[:3], "colour": sky.suns[0].colour} if sky.suns else None,
        "floor_light": floor.main_light(environment.lights),
        "uniforms": {
            "sky_directions": lights[0].tolist(),
            "sky_colours": lights[1].tolist(),
            "bright_side": normalise((lights[1] @ colour.LUMINANCE) @ lights[0]).tolist(),
        },
    }
    return entry, _as_script(sky.reflections.astype("<f2").tobytes())
