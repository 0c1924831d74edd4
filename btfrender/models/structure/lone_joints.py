"""Finding the part of a sample that lies between a few joints: too few of them to lay courses by."""

import numpy as np
import scipy

from ...numerics.arrays import Array
from .edges import edge_tensor

_EDGE_SCALE = 1.2  # texels
_WANDER = 7  # texels across, within which a joint may stray
_THROUGH = 0.25  # This quantile of the edges' strength along a line is high only if it runs nearly right through.
_STANDING_OUT = 1.9  # times that of a usual line
_MARGIN = 0.02  # of the side, beside a joint, that its bevel takes
_LEAST_SIDE = 64  # A part is worth learning from only if it has so many texels on a side.
_LEAST_SHARE = 0.2  # It must also hold this share of the sample.
_CUTS = 3  # Across, along and across again. A butt joint runs through only once its course has been cut out.


def part_between_joints(kl_images: Array) -> tuple[slice, slice] | None:
    """Give the largest window of a sample (G, H, W) that no joint crosses. None if it has no joints, or too many."""
    strength = np.sqrt(edge_tensor(kl_images, _EDGE_SCALE)[0])
    margin = round(_MARGIN * min(strength.shape))

    def parts(window: tuple[slice, slice], cuts: int) -> list[tuple[slice, slice]]:
        for axis in (0, 1) if cuts and min(strength[window].shape) >= _LEAST_SIDE else ():
            wide = scipy.ndimage.maximum_filter1d(strength[window], _WANDER, axis)
            profile = np.quantile(wide, _THROUGH, axis=1 - axis)
            joints = scipy.ndimage.maximum_filter1d(profile > _STANDING_OUT * np.median(profile), 2 * margin + 1)
            if joints.any():
                first = window[axis].start
                runs = scipy.ndimage.find_objects(scipy.ndimage.label(~joints)[0])
                spans = [slice(first + run.start, first + run.stop) for (run,) in runs]
                bands = [(window[0], span) if axis else (span, window[1]) for span in spans]
                return [part for band in bands for part in parts(band, cuts - 1)]
        return [window] if min(strength[window].shape) >= _LEAST_SIDE else []

    whole = (slice(0, len(strength)), slice(0, strength.shape[1]))
    largest = max(parts(whole, _CUTS), key=lambda window: strength[window].size, default=whole)
    return largest if _LEAST_SHARE * strength.size < strength[largest].size < strength.size else None
