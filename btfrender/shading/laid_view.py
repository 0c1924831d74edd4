"""The shader's NumPy twin for a material with a layout."""

import numpy as np

from ..numerics.arrays import Array
from . import reflectance_model as model
from .appearance import Appearance
from .layout import Layout, Window
from .twin import FlatView, read_at, seen_positions


class LaidView:
    """A window of the tile from one view, ready to be lit many times.

    Each patch has its own parallax. So the atlas is lit as it is, and that picture is copied. Only the texels where
    patches are blended, or on a board's bevel, are shaded for themselves.
    """

    def __init__(self, appearance: Appearance, stack: Array, view: Array, layout: Layout, window: Window) -> None:
        self._appearance, self._view, self._layout, self._window = appearance, view, layout, window
        offset = appearance.residual.offset_at(view) if appearance.residual else None
        seen = read_at(stack, seen_positions(appearance, stack, view, offset))
        self._atlas = FlatView(appearance, seen, view, moved=True)
        self._texels = np.ascontiguousarray(seen.reshape(len(seen), -1).T)

    def lit(self, light: Array) -> Array:
        """Give the linear radiance (H, W, 3) under a unit light vector."""
        radiance, boards = self._atlas.lit(light).reshape(-1, 3), self._layout.boards

        def band(rows: Array, columns: Array) -> Array:
            joints = boards.joints(rows, columns) if boards else None
            sources = self._layout.sources(rows, columns, np.any(joints.slopes, axis=-1) if joints else np.False_)
            image = radiance.take(sources.texels, axis=0)
            if sources.blend.size:
                own = FlatView(self._appearance, sources.blend_of(self._texels).T[:, None], self._view, moved=True)
                if joints:
                    own.parameters[model.SLOPES] += self._appearance.depth * joints.slopes[sources.blended].T
                image[sources.blended] = own.lit(light)[0]
            return image * joints.tone[..., None] if joints else image

        return self._layout.expanded(band, self._window)
