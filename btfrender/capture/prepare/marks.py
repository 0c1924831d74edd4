"""Finding small foreign marks on a material: a caption, a label or a stain.

What belongs to a texture recurs all over it. So a mark is a place whose colour is much further from the usual one than
any colour that most parts of the picture have. It also ends: a hot spot or a shadow has a halo.
"""

import cv2
import numpy as np

from ...numerics import colour
from ...numerics.arrays import Array, percentile_of_few

_LEAST_SIDE = 96  # pixels. A smaller picture has too few parts to tell what recurs.
_BLURS = (0.004, 0.016)  # of the side: the σ at which letters show, and that at which a stain does through a weave
_PARTS = 6  # The picture is divided into this many parts across and down.
# This percentile of the parts' largest colour distances is the most that the material itself reaches.
_USUAL_PERCENTILE = 70
_SURELY = 2.2  # Somewhere, a mark must be this many times as far from the median colour as that.
_LEAST_DIFFERENCE = 14.0  # It must also differ from the median colour by this ΔE.
_LEAST_SPREAD = 1.0  # The ΔE of noise, which regularises the colours' covariance.
_JOINING = 0.02  # Letters nearer than this share of the side are one mark. A margin as wide is masked too.
_LEAST_AREA = 0.0004  # One mark covers at least this share of the picture.
_MOST_AREA = 0.12  # All marks with their margins cover at most this share.
_MOST_MARKS = 4  # More are a pattern.
_LEAST_SWATCH = 0.02  # A swatch on a table covers at least this share of the picture.
_SWATCH_REACH = 0.25  # Its centroid lies within this share of the sides from the picture's centre.
_MOST_HALO = 0.2  # A mark's surroundings may have at most this share of its colour difference.


def foreign_marks(previews: Array) -> Array:
    """Give a mask (h, w) of the marks in small linear previews (n, h, w, 3) of one view."""
    shape = previews.shape[1:3]
    marks = np.zeros(shape, bool)
    if min(shape) < _LEAST_SIDE:
        return marks
    median = percentile_of_few(previews, 50)
    lab = colour.to_lab(median * np.float32(0.3 / (np.median(median[::4, ::4]) + 1e-9)))
    lab -= np.median(lab[::4, ::4], axis=(0, 1))
    disc = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (2 * round(_JOINING * max(shape)) + 1,) * 2)
    for blur in _BLURS:
        differences = cv2.GaussianBlur(lab, (0, 0), blur * max(shape), borderType=cv2.BORDER_REFLECT)
        strangeness = _strangeness(differences)
        is_sure = (strangeness > _SURELY) & (np.linalg.norm(differences, axis=2) > _LEAST_DIFFERENCE)
        if not is_sure.any():
            continue
        labels = cv2.connectedComponents(cv2.dilate((strangeness > (1 + _SURELY) / 2).astype(np.uint8), disc))[1]
        found, sure_areas = np.unique(labels[is_sure], return_counts=True)
        if len(found) > _MOST_MARKS:
            return np.zeros(shape, bool)
        for label in found[sure_areas > _LEAST_AREA * marks.size]:
            core = (labels == label) & is_sure
            if not _has_halo(core, labels == label, lab, disc) and not _is_swatch(core, lab[..., 0]):
                marks |= labels == label
    return marks & (marks.mean() < _MOST_AREA)


def _has_halo(core: Array, mark: Array, differences: Array, disc: Array) -> bool:
    """Tell whether a mark's surroundings share its colour. A light one must end within its margin, as a label does."""
    own = differences[core].mean(axis=0)
    outer = mark if own[0] > 0 else cv2.dilate(mark.astype(np.uint8), disc, iterations=2).astype(bool)
    around = outer & ~cv2.dilate(core.astype(np.uint8), disc if own[0] <= 0 else np.ones((3, 3))).astype(bool)
    return not around.any() or bool(np.median(differences[around] @ own) > _MOST_HALO * own @ own)


def _is_swatch(mark: Array, lightness: Array) -> bool:
    """Tell whether a mark is the material itself, on a table: it lies in the middle, and has the more texture."""
    detail = np.abs(lightness - cv2.blur(lightness, (5, 5)))
    place = np.argwhere(mark).mean(axis=0) / mark.shape
    is_central = mark.mean() > _LEAST_SWATCH and np.abs(place - 0.5).max() < _SWATCH_REACH
    return bool(is_central and np.median(detail[mark]) > np.median(detail[~mark]))


def _strangeness(differences: Array) -> Array:
    """Give each colour's Mahalanobis distance (h, w), over the most that the material's own colours reach."""
    some = differences[::3, ::3].reshape(-1, 3)
    lengths = np.linalg.norm(some, axis=1)
    usual = some[lengths <= np.percentile(lengths, 100 * (1 - _MOST_AREA))]
    whitening = np.linalg.inv(np.linalg.cholesky(usual.T @ usual / len(usual) + _LEAST_SPREAD**2 * np.eye(3)))
    distances = np.linalg.norm(differences @ whitening.T.astype(np.float32), axis=2)
    parts = [part for band in np.array_split(distances, _PARTS) for part in np.array_split(band, _PARTS, axis=1)]
    return distances / max(float(np.percentile([part.max() for part in parts], _USUAL_PERCENTILE)), 1.0)
