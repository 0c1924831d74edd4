"""Which of the reflectance's parameters have a map, and where the maps lie in the texture array's RGBA slices.

| Slice   | Red      | Green     | Blue       | Alpha     | With                |
|---------|----------|-----------|------------|-----------|---------------------|
| Relief  | slope x  | slope y   | horizon    | height    | no horizon series   |
| Relief  | slope x  | horizon x | horizon xx | height    | a horizon series    |
| Colour  | red      | green     | blue       | roughness |                     |
| Shadows | slope y  | horizon y | horizon xy | horizon   | a horizon series    |
| Finish  | specular | metalness | ambient    |           | a finish that varies|
| Fine    | slope x  | slope y   |            |           | slopes of 16 bits   |

A block of BC7 or ASTC keeps one line through its colours, and a second for alpha. So each slope leads a slice of its
own, beside the horizon terms that go with it. A block with one line is five times as exact as one with two. So for
block compression the height may have the first slice to itself, and the rest of the relief then comes last.
The residual's planes follow these slices.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Annotated

from ..storage.schema import Stored
from . import reflectance_model as model

# Channels that hold no parameter.
HEIGHT = -1
UNUSED = -2
HEIGHT_CHANNEL = 3  # in every layout, so that parallax reads one slice
# Those of the fine slice hold what rounding left of a slope, in this share of its range. Version 2's files need that.
FINE_SLOPES = {-3: model.SLOPE_X, -4: model.SLOPE_Y}
FINE_STEP = 1 / 254

_COLOUR = (model.RED, model.GREEN, model.BLUE)


@dataclass(frozen=True)
class MapLayout:
    horizons: Annotated[bool, Stored("horizons")]  # Each texel's horizon depends on the azimuth.
    finish: Annotated[bool, Stored("finish")]  # Specular, metalness and ambient differ from texel to texel.
    height_apart: Annotated[bool, Stored("height_apart")] = False
    fine_slopes: Annotated[bool, Stored("fine_slopes")] = False

    @cached_property
    def channels(self) -> tuple[int, ...]:
        """What each channel of each slice holds: a row of the parameters, or one of the codes above."""
        relief = (model.HORIZON_X, model.HORIZON_XX) if self.horizons else (model.SLOPE_Y, model.HORIZON)
        shadows = (model.SLOPE_Y, model.HORIZON_Y, model.HORIZON_XY, model.HORIZON) if self.horizons else ()
        finish = (model.SPECULAR, model.METALNESS, model.AMBIENT, UNUSED) if self.finish else ()
        fine = (*FINE_SLOPES, UNUSED, UNUSED) if self.fine_slopes else ()
        others = (*_COLOUR, model.ROUGHNESS, *shadows, *finish, *fine)
        if self.height_apart:
            return (UNUSED, UNUSED, UNUSED, HEIGHT, *others, model.SLOPE_X, *relief, UNUSED)
        return (model.SLOPE_X, *relief, HEIGHT, *others)

    @cached_property
    def maps(self) -> tuple[int, ...]:
        """The parameters that have a map, in the order stored. Colour is last, where texture models expect it."""
        return (*sorted(row for row in self.channels if row not in (HEIGHT, UNUSED, *_COLOUR)), *_COLOUR)

    @property
    def slices(self) -> int:
        return len(self.channels) // 4


FULLEST = MapLayout(horizons=True, finish=True)
