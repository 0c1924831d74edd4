"""Build a small room, and dress it in four simulated materials: public/room.glb, which index.html shows.

python make_room.py [FOLDER]
"""

import sys
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

import btfrender
from btfrender.images.encode import png_bytes
from btfrender.numerics.directions import rings
from btfrender.render.meshes.gltf import Gltf

# These stand in for a camera and for a modeller. They are not part of the public interface.
from btfrender.simulator.gonioreflectometer import simulate

# For each material of the room: the simulated surface that it gets, and that surface's texel in millimetres.
SURFACES = {"Floor": ("varnish", 2.5), "Tiles": ("glaze", 4.5), "Sofa": ("corduroy", 1.2), "Stone": ("granite", 2.0)}
PLAIN_COLOURS = {"Plaster": [0.78, 0.74, 0.67, 1], "Iron": [0.03, 0.03, 0.03, 1]}
BUDGET = "8MB"
# What else a part's table has, as in a recipe.
FINISHES = {
    "Floor": {"boards": "1200x140mm", "rotation": "along"},
    "Sofa": {"variants": {"navy": {"colour": "#1f2a55"}, "sage": {"colour": "#6f8362"}, "rust": {"colour": "#8a3b1e"}}},
    "Tiles": {"variants": {"sage": {"colour": "#c9c2b0"}, "rust": {"colour": "#3f4a48"}}},
}
SAMPLE_SIDE = 128
VIEWS, LIGHTS = rings({0: 1, 45: 6}), rings({0: 1, 25: 6, 48: 8, 70: 10})

CELL, CELLS = 32, 12  # The occlusion map has CELLS² cells of CELL² texels, one for each face.
RAYS, REACH = 96, 1.0  # that find the occlusion; metres


class Box(NamedTuple):
    material: str
    low: tuple[float, float, float]
    high: tuple[float, float, float]


BOXES = [
    Box("Floor", (-2.5, -0.1, -2), (2.5, 0, 2)),
    Box("Plaster", (-2.5, 2.6, -2), (2.5, 2.7, 2)),
    Box("Plaster", (-2.5, 0, -2.1), (2.5, 2.6, -2)),
    Box("Plaster", (-2.5, 0, 2), (2.5, 2.6, 2.1)),
    Box("Tiles", (-2.6, 0, -2), (-2.5, 2.6, 2)),
    Box("Plaster", (2.5, 0, -2), (2.6, 2.6, 2)),
    Box("Tiles", (-2.5, 0, -2), (2.5, 1.15, -1.98)),
    Box("Sofa", (-1.4, 0.08, -1.7), (0.4, 0.44, -1.0)),
    Box("Sofa", (-1.4, 0.08, -1.92), (0.4, 0.86, -1.7)),
    Box("Sofa", (-1.62, 0.08, -1.92), (-1.4, 0.62, -1.0)),
    Box("Sofa", (0.4, 0.08, -1.92), (0.62, 0.62, -1.0)),
    Box("Iron", (-1.5, 0, -1.85), (0.5, 0.08, -1.1)),
    Box("Stone", (-1.05, 0.34, -0.5), (0.05, 0.4, 0.15)),
    Box("Iron", (-0.95, 0, -0.45), (-0.91, 0.34, 0.1)),
    Box("Iron", (-0.09, 0, -0.45), (-0.05, 0.34, 0.1)),
    Box("Stone", (-2.35, 0, -1.8), (-1.95, 0.9, -1.4)),
]


def faces_of(box: Box) -> list[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """Give each face's top left corner, its edge to the right, and its edge down."""
    middle, half = np.add(box.high, box.low) / 2, np.subtract(box.high, box.low) / 2
    faces = []
    for normal in (*np.eye(3), *-np.eye(3)):
        down = np.array([0, 0, normal[1]]) if normal[1] else np.array([0, -1, 0])
        right = np.cross(normal, down)
        faces.append((middle + (normal - right - down) * half, 2 * right * half, 2 * down * half))
    return faces


def openness(corner: np.ndarray, right: np.ndarray, down: np.ndarray) -> np.ndarray:
    """Give the cosine-weighted share (CELL, CELL) of a face's rays that meet no box within REACH."""
    axes = np.array([right, down, np.cross(down, right)])
    axes /= np.linalg.norm(axes, axis=1, keepdims=True)
    sines, turns = np.sqrt((np.arange(RAYS) + 0.5) / RAYS), np.pi * (3 - 5**0.5) * (np.arange(RAYS) + 0.5)
    rays = np.column_stack([sines * np.cos(turns), sines * np.sin(turns), np.sqrt(1 - sines**2)]) @ axes
    steps = np.linspace(0.005, 0.995, CELL)[:, None, None]
    points = corner + steps * right + steps[:, None] * down + 1e-3 * axes[2]
    nearest = np.full((CELL, CELL, RAYS), REACH)
    for box in BOXES:
        planes = np.array([(side - points) / rays for side in (box.low, box.high)], np.float32)
        enters, leaves = planes.min(axis=0).max(axis=-1), planes.max(axis=0).min(axis=-1)
        nearest = np.where((enters < leaves) & (leaves > 0), np.minimum(nearest, enters.clip(0)), nearest)
    return (nearest / REACH).mean(axis=-1)


def bare_room() -> Gltf:
    """Give the room as a modeller exports it: every face's UVs from 0 to 1, and baked occlusion on a second set."""
    names = [*SURFACES, *PLAIN_COLOURS]
    file = Gltf({"asset": {"version": "2.0"}, "scene": 0, "scenes": [{"nodes": list(range(len(BOXES)))}]})
    occlusion = np.ones((CELLS * CELL, CELLS * CELL))
    square = np.array([[0, 0], [0, 1], [1, 1], [1, 0]], float)
    for number, box in enumerate(BOXES):
        vertices = []
        for cell, (corner, right, down) in enumerate(faces_of(box), 6 * number):
            row, column = np.multiply(divmod(cell, CELLS), CELL)
            occlusion[row : row + CELL, column : column + CELL] = openness(corner, right, down)
            normal = np.cross(down, right) / np.linalg.norm(np.cross(down, right))
            baked = (square * (CELL - 1) + 0.5 + (column, row)) / len(occlusion)
            vertices.append(np.hstack([corner + square @ [right, down], [normal] * 4, square, baked]))
        columns = zip(("POSITION", "NORMAL", "TEXCOORD_0", "TEXCOORD_1"), np.hsplit(np.vstack(vertices), [3, 6, 8]))
        primitive = {
            "attributes": {name: file.add_attribute(values) for name, values in columns},
            "indices": file.add_indices(4 * np.arange(6)[:, None] + [0, 1, 2, 0, 2, 3]),
            "material": names.index(box.material),
        }
        file.append("nodes", {"mesh": file.append("meshes", {"primitives": [primitive]})})
    image = file.add_view(png_bytes(np.rint(255 * occlusion).astype(np.uint8)))
    sampler = file.append("samplers", {"minFilter": 9729})  # Linear: mipmaps would mix the cells.
    source = file.append("images", {"bufferView": image, "mimeType": "image/png"})
    texture = {"index": file.append("textures", {"source": source, "sampler": sampler}), "texCoord": 1}
    for name in names:
        pbr = {"baseColorFactor": PLAIN_COLOURS.get(name, [1] * 4), "metallicFactor": 0, "roughnessFactor": 0.8}
        file.append("materials", {"name": name, "pbrMetallicRoughness": pbr, "occlusionTexture": texture})
    return file


def fitted(surface: str, texel_mm: float) -> btfrender.Model:
    return btfrender.fit(
        replace(simulate(surface, SAMPLE_SIDE, VIEWS, LIGHTS), texel_mm=texel_mm), "quilting", verdict=False
    )


def main(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    bare_room().write(folder / "bare.glb")
    models = {}
    for name, (surface, texel_mm) in SURFACES.items():
        print(f"Photographing and fitting simulated {surface}")
        models[name] = folder / f"{surface}.btfm"
        fitted(surface, texel_mm).save(models[name])
    parts = {name: {"material": model} | FINISHES.get(name, {}) for name, model in models.items()}
    print("Wrote", btfrender.dress_scene(folder / "bare.glb", parts, folder / "room.glb", budget=BUDGET))


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent / "public")
