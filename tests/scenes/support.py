"""Scenes made for the tests, and what is measured on them."""

import base64
import io
from dataclasses import replace

import numpy as np

from btfrender.images.encode import png_bytes
from btfrender.numerics import colour
from btfrender.render.meshes.charts import stretches
from btfrender.render.meshes.files import gltf_pieces, open_mesh
from btfrender.render.meshes.gltf import Gltf
from btfrender.render.offscreen import studio
from btfrender.render.scene import Light, Scene
from btfrender.scenes.extension import btf_number, btfs_of
from tests.support import picture, wait_for_frame

SQUARE = np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0]], np.float32)
SIDE = 192  # of the engines' pictures
MIDDLE = (slice(45, 147),) * 2
SUNLIT = Scene(lights=(Light.distant((30, 60)),), shadows=False, tone="none", backdrop=(0, 0, 0))


def sized(material, texel_mm):
    return replace(material, about=material.about | {"texel_mm": texel_mm})


def scene_of(*nodes, materials=()):
    listed = {"materials": list(materials)} if materials else {}
    roots = [k for k in range(len(nodes)) if not any(k in node.get("children", ()) for node in nodes)]
    return Gltf({"asset": {"version": "2.0"}, "scenes": [{"nodes": roots}], "nodes": list(nodes)} | listed)


def add_square(file, attributes=None, name=None, **primitive):
    """Add a mesh of the unit square, upright under glTF's UVs."""
    values = {"POSITION": SQUARE, "NORMAL": np.float32([[0, 0, 1]] * 4), "TEXCOORD_0": SQUARE[:, :2] * [1, -1] + [0, 1]}
    values |= attributes or {}
    own = {name: file.add_attribute(one) for name, one in values.items() if one is not None}
    primitive |= {"attributes": own, "indices": file.add_indices(np.array([[0, 1, 2], [0, 2, 3]]))}
    return file.append("meshes", {"primitives": [primitive]} | ({"name": name} if name else {}))


def add_texture(file, pixels):
    image = file.append("images", {"bufferView": file.add_view(png_bytes(np.uint8(pixels))), "mimeType": "image/png"})
    return {"index": file.append("textures", {"source": image})}


def cut_out_square():
    """A square that lies as the built-in plane does, and whose left half is cut out."""
    file = scene_of({"mesh": 0, "translation": [-(0.5**0.5)] * 2 + [0], "scale": [2**0.5] * 3})
    texture = add_texture(file, np.dstack([np.full((8, 8, 3), 255), 255 * (np.indices((8, 8))[1] >= 4)]))
    file.json["textures"][0]["sampler"] = file.append("samplers", {"wrapS": 33071})
    material = {"alphaMode": "MASK", "alphaCutoff": 0.4, "pbrMetallicRoughness": {"baseColorTexture": texture}}
    add_square(file, material=file.append("materials", material))
    return file


def saved(file, path):
    file.write(path)
    return path


def worst_stretch(path):
    """The largest factor by which any face of a dressed scene's BTFs is off its real size."""
    file = Gltf.read(path)
    factors = []
    for piece in gltf_pieces(file):
        if piece.material is not None and (number := btf_number(file.json["materials"][piece.material])) is not None:
            btf = btfs_of(file)[number]
            metres = piece.uvs * btf["uniforms"]["size"] * btf["texelSize"]
            factors.append(stretches(piece.positions[piece.faces], metres[piece.faces]).max())
    return max(factors)


def rendered(material, scene=SUNLIT):
    with studio(material, open_mesh("plane", material.size)) as set_up:
        return set_up.picture(scene, (SIDE, SIDE), 1)[MIDDLE]


def decoded(address):
    return picture(io.BytesIO(base64.b64decode(address.rpartition(",")[2])))[MIDDLE]


def mean_colour(image):
    return colour.as_linear(image).mean(axis=(0, 1))


def assert_alike_in_brightness_and_hue(pictures):
    """`pictures` has ours and the standard material's for each kind of light. Each channel agrees within 10%."""
    ratios = {light: mean_colour(ours) / mean_colour(standard) for light, (ours, standard) in pictures.items()}
    print({light: ratio.round(3).tolist() for light, ratio in ratios.items()})
    assert all(0.02 < mean_colour(standard).mean() < 0.7 for _, standard in pictures.values())
    assert {light: ratio for light, ratio in ratios.items() if np.abs(ratio - 1).max() > 0.1} == {}


def godot_pictures(page):
    """Wait for a script of tests/browser to end, and give the pictures that it printed, by name."""
    page.set_default_timeout(240_000)
    wait_for_frame(page)
    lines = (line.split() for line in page.evaluate("printed") if line.startswith("picture "))
    return {name: decoded(data) for _, name, data in lines}
