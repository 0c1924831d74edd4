"""Capture to Model: a texture model of the measured sample's planes and range map."""

from dataclasses import replace

import numpy as np

from .. import directions
from ..arrays import Array
from ..capture.capture import Capture
from ..errors import about, note
from ..material.material import Material
from ..material.model import Model
from ..models.texture import Source
from ..parallel import serial_blas
from ..subspaces import features
from ..subspaces.table import BUMP
from .sampling import Settings, fit_sample
from .textures import Parameters, check_request, fit_texture


def fit(
    capture: Capture,
    model: str = "auto",
    subspaces: str = "joint",
    planes: int | None = None,
    *,
    parameters: Parameters = None,
    prefer: str = "look",
    groups: int = 16,
    light: directions.Direction | None = None,
    azimuth: str = "auto",
    flatten: bool = False,
    height: Array | None = None,
    seed: int = 0,
) -> Model:
    """Fit a model to a capture.

    model, parameters: the texture model and its settings. `auto` chooses by `prefer`: `look` or `size`.
    subspaces: `joint`, `views` or `clusters`; `groups` is the most subspaces that the last two may make.
    planes: scalar planes in a subspace, the range map counted as one. By default 16, 8 and 4 in that order.
    light, azimuth, flatten: as for `range_map`.
    height: a measured range map (H, W) in texels, in place of the estimated one.
    """
    check_request(model, parameters, prefer, seed)
    sample = fit_sample(capture, Settings(subspaces, planes, groups, light, azimuth, flatten), height)
    return fit_model(sample, model, parameters, prefer, seed)


@serial_blas()
def fit_model(
    sample: Material, model: str = "auto", parameters: Parameters = None, prefer: str = "look", seed: int = 0
) -> Model:
    """A texture model of what `fit_sample` gave."""
    if model == "auto" and sample.about["masked"]:
        note("Model: the capture is of a masked object, so it is kept as `measured`")
        model = "measured"
    with about(sample.about["source"]):
        texture, choice = fit_texture(_as_source(sample), model, parameters, prefer, seed)
    appearance = sample.appearance
    if texture.own_shape is None:  # Misregistration is a flaw of the measurement, not of the material.
        table = replace(appearance.table, offsets=np.zeros_like(appearance.table.offsets))
        appearance = replace(appearance, table=table)
    return Model(sample.about | choice, appearance, texture)


def _as_source(sample: Material) -> Source:
    """The height, its differences and all planes, each weighted by how much it shows in the pictures."""
    appearance, height = sample.appearance, sample.height
    table = appearance.table
    energy = (table.weights**2).mean(axis=-1)
    shown = [energy[table.subspace == s].sum(axis=0) / table.subspace.size for s in range(appearance.subspaces)]
    importance = np.sqrt(shown)[:, features.RELIEF :][:, : appearance.planes].ravel() / features.ONE
    planes = sample.planes.reshape(-1, *height.shape).astype(np.float32) - features.ZERO
    right, down = (np.gradient(height, axis=axis) for axis in (1, 0))
    right[:, :-1] = np.diff(height, axis=1)
    down[:-1] = np.diff(height, axis=0)
    slope = np.sqrt(energy[..., :2].mean()) / appearance.relief_ranges[0] + 0.2 * table.rows[..., BUMP].mean()
    steepness = float(np.hypot(right.std(), down.std())) + 1e-3
    # The relief shows in displacement and parallax too, so it never counts for less than this.
    slope = max(slope, 0.4 * float(np.linalg.norm(importance * planes.std(axis=(1, 2)))) / steepness)
    # Where colour goes with height, as in chipped paint, the height is what carries it.
    level = np.sqrt(energy[..., 2].mean()) / appearance.relief_ranges[2]
    relief = [max(level, 0.3 * slope * steepness / (height.std() + 1e-3)), slope, slope]
    # The edges are least sure: slopes are one-sided there, and oblique views look past them.
    margin = 2 + np.abs(table.offsets).max() + 2 * appearance.parallax * height.std() * (len(table.views) > 1)
    channels = np.concatenate([[height, right, down], planes])
    colours = appearance.subspaces if appearance.split in ("clusters", "photograph") else 0
    return Source(channels, np.concatenate([relief, importance]), int(margin), derivatives=(1, 2), colours=colours)
