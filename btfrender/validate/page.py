"""report.html, which needs nothing beside it: still pictures, and a live view with the real shader."""

import base64
from typing import Any

import numpy as np

from ..images.encode import display_bytes, height_preview
from ..material.material import Material
from ..numerics import colour, directions
from ..numerics.arrays import Array, centre_window, stratified_indices
from ..render.glsl import compose
from ..render.portable import portable
from ..runtime.parallel import imap, serial_blas
from ..runtime.progress import track
from ..storage import pages
from .metrics import delta_e, relighter
from .reconstruction import Reconstruction

_SHOWN_VIEWS = 6  # The page embeds its pictures, so it shows only this many views.
_SHOWN_LIGHTS = 12  # It shows this many lights besides the sweep's.
_SWEEP_LIGHTS = 18  # The sweep goes through this many lights of one ring.
_SWEEP_THETA = 50  # That ring is the nearest to this θ, where the relief shows well.
_RING_WIDTH = 7  # degrees of θ
_LARGEST_DELTA_E = 20  # at the top of the error picture's scale
# Five stops of the "inferno" colour map.
_HEAT = np.array([[0, 0, 4], [87, 16, 110], [188, 55, 84], [249, 142, 9], [252, 255, 164]])
_HEAT_BYTES = np.array([np.interp(range(256), np.linspace(0, 255, len(_HEAT)), one) for one in _HEAT.T], np.uint8).T
_RANGE_MAP_SIDE = 384  # pixels at most, of a range map's picture
_LIVE_SIDE = 256  # texels at most, of the materials that the live view draws
_LIVE_BYTES = 2_000_000  # of one material's planes
_PARALLAX_ROOM = 32  # texels round the part of a synthesized material that is shown


def page_of(report: dict[str, Any], result: Reconstruction, name: str) -> str:
    """Make the page for the material of this name."""
    capture = result.capture
    theta, phi = capture.lights.T
    ring = np.flatnonzero(np.abs(theta - theta[np.abs(theta - _SWEEP_THETA).argmin()]) < _RING_WIDTH)
    ring = ring[np.argsort(phi[ring])][np.unique(np.linspace(0, len(ring) - 1, _SWEEP_LIGHTS).round().astype(int))]
    lights = np.union1d(ring, [0, *stratified_indices(len(theta), _SHOWN_LIGHTS)])
    others = _SHOWN_VIEWS - 1 if len(capture.views) > _SHOWN_VIEWS else _SHOWN_VIEWS
    views = np.union1d([0], stratified_indices(len(capture.views), others))
    side = min(_LIVE_SIDE, int(np.sqrt(_LIVE_BYTES / (4 * result.measured.appearance.layers))))
    pictures: dict[str, Any] = {}
    with serial_blas():
        parts = imap(lambda view: _pictures(result, view, lights, side), views.tolist())
        for part in track(parts, "Drawing the page", len(views)):
            pictures |= part
    materials = [one for one in (result.measured, result.synthesized) if one]
    heights = [
        _like_photographs(one.height_in(centre_window(one.shape, max(capture.size))), capture.size) for one in materials
    ]
    data = {
        "report": report,
        "pictures": pictures,
        "sweep": ring.tolist(),
        "ranges": [
            {"image": pages.data_uri(height_preview(one), _RANGE_MAP_SIDE), "rms": round(float(one.std()), 2)}
            for one in heights
        ],
        "largest": _LARGEST_DELTA_E,
        "live": {
            "materials": [_live(one, side) for one in materials],
            "vertex": compose("screen.vert"),
            "fragment": compose("flat.frag"),
        },
    }
    return pages.fill("report/report.html", name, data)


def _like_photographs(image: Array, size: tuple[int, int]) -> Array:
    """Give the middle of an image at the photographs' width and height. A tile that is smaller is repeated."""
    rows, columns = (
        (np.arange(wanted) + max(own - wanted, 0) // 2) % own for own, wanted in zip(image.shape, size[::-1])
    )
    return image[rows[:, None], columns]


def _live(material: Material, side: int) -> dict[str, Any]:
    """Give the manifest of a material's middle, with its textures and its source inside it."""
    packed = portable(material.cropped(centre_window(material.shape, side)))
    for texture in packed.manifest["textures"].values():
        texture["file"] = "data:;base64," + base64.b64encode(packed.files[texture["file"]]).decode()
    return packed.manifest | {"source": packed.source}


def _pictures(result: Reconstruction, view: int, lights: Array, live_side: int) -> dict[str, Any]:
    capture = result.capture
    angles = tuple(result.capture.views[view])
    measured = relighter(result.measured, capture, view)
    made = None
    if result.synthesized:  # At the sample's scale, with room for parallax round the part that is shown.
        made = result.synthesized.seen_from(
            angles, centre_window(result.synthesized.shape, max(capture.size) + _PARALLAX_ROOM)
        )
    pictures = {}
    for number in capture.in_view(view)[
        np.isin(capture.light_of[capture.in_view(view)], lights) | (len(capture.in_view(view)) < 4)
    ]:
        light = directions.to_vectors(capture.pairs[number, 2:])
        photograph = colour.as_linear(capture.load([number])[0])
        rebuilt = measured(number)
        error = delta_e(photograph, rebuilt)
        heat = _HEAT_BYTES[colour.to_bytes(error / _LARGEST_DELTA_E)]
        images = [display_bytes(photograph), display_bytes(rebuilt), heat]
        if made:
            lit = made.lit(light)
            images.append(display_bytes(_like_photographs(lit, capture.size)))
        pictures[f"{view},{capture.light_of[number]}"] = {
            "images": [pages.data_uri(image) for image in images],
            "delta_e": round(float(error.mean()), 1),
        }
        if max(capture.size) > live_side:
            middle = images[0][centre_window(photograph.shape, live_side)]
            pictures[f"{view},{capture.light_of[number]}"]["middle"] = pages.data_uri(middle)
    return pictures
