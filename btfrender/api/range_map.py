"""The public `range_map`."""

from ..numerics import directions
from ..pipeline.calibrate.capture import Capture
from ..pipeline.surface.range_map import RangeMap, estimate_relief, flattened
from ..relief.normals import normals_of
from ..runtime.progress import Progress
from ..runtime.public import public
from ..shading.reflectance_model import SLOPES
from ..shading.surface import Surface


@public
def range_map(
    capture: Capture,
    *,
    light: directions.Direction | None = None,
    azimuth: str = "auto",
    flatten: bool = False,
    progress: Progress = None,
) -> RangeMap:
    """Estimate a sample's height, normals and albedo: by photometric stereo, or from one photograph's shading.

    Parameters
    ----------
    capture
        One photograph, or three or more under lights that do not lie in one plane.
    light
        θ,φ in degrees of a single photograph's light. It is estimated if it is not given.
    azimuth
        How the capture's φ lies in its images, such as `ccw0` (the standard) or `cw90`. `auto` finds it from the data.
    flatten
        Remove the tilt and the bowl that near lights add.
    progress
        As for `bake`.

    Returns
    -------
    An object with `height` (H, W) in texels, unit `normals` (H, W, 3) and linear `albedo` (H, W, 3), all float32.

    Examples
    --------
    >>> relief = btfrender.range_map(btfrender.read_capture("photo.png"), light=(50, 90))
    >>> relief.normals.shape == (*relief.height.shape, 3)
    True
    """
    return relief_and_surface(capture, light=light, azimuth=azimuth, flatten=flatten)[0]


def relief_and_surface(
    capture: Capture, *, light: directions.Direction | None, azimuth: str, flatten: bool
) -> tuple[RangeMap, Surface | None]:
    """Do what `range_map` does. Maps and near photographs give their relief with a whole Surface, so give that too."""
    surface = capture.surface
    if surface is None and capture.positions is None:
        return estimate_relief(capture, light, azimuth, flatten, gloss=True), None
    from ..pipeline.fit import plan_fit  # It loads the texture models.
    from ..pipeline.settings import Settings

    settings = Settings(azimuth=azimuth)
    surface = surface or plan_fit(capture, settings).surface()
    assert surface
    result = RangeMap(surface.height, normals_of(*surface.varying[SLOPES]), surface.albedo)
    return flattened(result, capture.mask) if flatten else result, surface
