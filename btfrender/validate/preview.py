"""One picture that shows whether a fit worked: a photograph beside the same light relit, the tile, maps and a ball."""

import numpy as np

from ..images.captioned import Panel, captioned_sheet
from ..images.encode import display_bytes, height_preview
from ..material.material import Material
from ..material.pbr import fit_maps
from ..material.verdict import Verdict
from ..numerics import colour
from ..numerics.arrays import Array, centre_window
from ..pipeline.bake.bake import bake_model
from ..pipeline.fit import FitResult
from ..render.thumbnail import thumbnail
from ..runtime.parallel import serial_blas
from .metrics import relighter
from .reconstruction import in_image_frame

_SHOWN_THETA = 45  # The photograph shown is lit from about this far off the normal, where relief is plain to see.
_TILE_LIGHT = (45, 130)  # θ,φ: from the upper left
_TILE_SIDES = 1.5  # The tile's side is this many times the sample's longer side.
_LARGEST_TILE = 1024  # It is at most this many texels.
_EXPOSED_PERCENTILE = 99  # of the tile's light, which is brightened towards white. Highlights lie above it.
_LARGEST_GAIN = 2.0  # of the tile's exposure: enough to make up for its slanting light


@serial_blas()
def draw_preview(fitted: FitResult, verdict: Verdict, seed: int = 0) -> bytes:
    """Draw a fit's preview, as a PNG."""
    side = min(round(_TILE_SIDES * max(fitted.capture.size)), _LARGEST_TILE)
    tile = bake_model(fitted.model, None if fitted.model.texture.whole_shape else side, seed)
    lit = tile.relight((0, 0), _TILE_LIGHT)
    lit *= np.clip(1 / (np.percentile(lit, _EXPOSED_PERCENTILE) + 1e-6), 1, _LARGEST_GAIN) ** 0.5
    caption = "The tile, two by two" if tile.wraps else "The sample, two by two: it does not tile"
    panels = [
        *([] if fitted.capture.left_out is None else [Panel("Left out, in magenta", fitted.capture.left_out)]),
        *_photograph_and_relit(fitted),
        Panel("On a ball" if tile.wraps else "Under another light", display_bytes(thumbnail(tile))),
        *_maps(tile),
    ]
    heading = f"{fitted.model.provenance.source}: {verdict.grade}"
    return captioned_sheet(Panel(caption, np.tile(display_bytes(lit), (2, 2, 1))), panels, heading, verdict.explanation)


def _photograph_and_relit(fitted: FitResult) -> list[Panel]:
    capture = in_image_frame(fitted.measured, fitted.capture)
    number = int(np.argmin(capture.pairs[:, 0] + np.abs(capture.pairs[:, 2] - _SHOWN_THETA)))
    relit = relighter(fitted.measured, capture, int(capture.view_of[number]))(number)
    source = "The input's maps, drawn" if capture.surface else "A fitted photograph"
    return [
        Panel(source, display_bytes(colour.as_linear(capture.load([number])[0]))),
        Panel("The same light, relit", display_bytes(relit)),
    ]


def _maps(tile: Material) -> list[Panel]:
    maps = fit_maps(tile.cropped(centre_window(tile.shape, _LARGEST_TILE)))
    images: dict[str, Array] = {
        "Colour": maps.colour_bytes(),
        "Normals": maps.normal_bytes(),
        "Height": height_preview(tile.height),
        "Roughness": maps.roughness_bytes(),
        "Metalness": colour.to_bytes(maps.metalness),
    }
    return [Panel(*item) for item in images.items()]
