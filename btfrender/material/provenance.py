"""The facts of a file's `about` that steer what is done with it, as typed fields.

`about` is stored as free JSON, which `info` prints. What is absent from it, as in older files, or of the wrong type,
takes its default here.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import Guess
from ..numerics.arrays import Array
from ..numerics.directions import Direction
from .verdict import GRADES

_LARGEST_LENGTH = 1e9  # millimetres


@dataclass(frozen=True, eq=False)
class Provenance:
    source: str  # the name of the capture
    texel_mm: float | None
    lamp_mm: float | None  # the distance from which a near lamp gives unit irradiance
    periods: Array  # (b, 2): a regular pattern's whole cycles over the tile, down and across; no rows for any other
    budget: int | None  # bytes on the GPU
    masked: bool  # The capture is of an object, within a mask.
    views: int
    height_was_given: bool  # The range map was measured, and not estimated.
    maps_were_given: bool  # The BRDF is a PBR set's, and was not fitted.
    sample_size: tuple[int, ...]  # width and height of what was fitted
    sample_box: tuple[int, ...]  # where that lies in the photographs, if it is known
    frame_width: float | None  # of the whole photographs, in the sample's texels
    repairs: tuple[str, ...] | None
    guesses: tuple[Guess, ...] | None  # None in a file of release 3 or earlier
    light_azimuth: str  # the conventions that the capture's directions were found to have
    view_azimuth: str
    light: Direction | None  # of a single photograph
    settings: dict[str, Any] | None  # the fit's arguments
    read_options: dict[str, Any] | None  # those of `read_capture`
    model_was_chosen: bool  # by `auto`, and not named
    kept_as_tile: bool  # The sample itself is the tile.
    learnt_from_a_part: bool  # The tile lacks a joint or an odd feature that the sample has.
    tile_defects: dict[str, float] | None  # of a trial tile, if one was checked
    model_bytes: int | None  # of the model's file that a material was baked from

    @classmethod
    def of(cls, about: dict[str, Any]) -> "Provenance":
        def typed(key: str, kind: Any, default: Any = None) -> Any:
            return about[key] if isinstance(about.get(key), kind) else default

        def length(key: str) -> float | None:
            value = typed(key, int | float, 0)
            return float(value) if 0 < value < _LARGEST_LENGTH else None

        repairs = typed("repairs", list | tuple)
        size, box = (tuple(typed(key, list | tuple, ())) for key in ("sample_size", "sample_box"))
        return cls(
            source=typed("source", str, "material"),
            texel_mm=length("texel_mm"),
            lamp_mm=length("lamp_mm"),
            periods=_cycles(about.get("periods", [])),
            budget=typed("budget", int),
            masked=typed("masked", bool, False),
            views=typed("views", int, 1),
            height_was_given=about.get("range_map") == "given",
            maps_were_given=about.get("source_format") == "PBR set",
            sample_size=size,
            sample_box=box,
            frame_width=length("frame_width") or _centred_frame(size, box),
            repairs=None if repairs is None else tuple(repairs),
            guesses=_guesses(about.get("guesses")),
            light_azimuth=typed("azimuth", str, "unknown"),
            view_azimuth=typed("view_azimuth", str, "unknown"),
            light=_direction(about.get("light")),
            settings=typed("settings", dict),
            read_options=typed("read_options", dict),
            model_was_chosen="choice" in about,
            kept_as_tile=typed("kept_as_tile", bool, False),
            learnt_from_a_part=typed("learnt_from_a_part", bool, False),
            tile_defects=typed("tile_defects", dict),
            model_bytes=typed("model_bytes", int),
        )


def _centred_frame(size: tuple[Any, ...], box: tuple[Any, ...]) -> float | None:
    """Give the width of the photographs of an older file, which records only where its sample lay in them."""
    match size, box:
        case (int(width), _), (int(left), _, int(across), _) if across > 0:
            return width * (2 * left + across) / across
        case (int(width), _), _:
            return width
    return None


def _guesses(stored: Any) -> tuple[Guess, ...] | None:
    if not isinstance(stored, list):
        return None
    whole = (one for one in stored if isinstance(one, list) and len(one) == len(Guess._fields))
    return tuple(Guess(*map(str, one)) for one in whole if one[-1] in GRADES)


def _direction(stored: Any) -> Direction | None:
    match stored:
        case [int() | float() as theta, int() | float() as phi]:
            return theta, phi
    return None


def _cycles(stored: Any) -> Array:
    try:
        cycles = np.array(stored, np.int32).reshape(-1, 2)
    except (TypeError, ValueError, OverflowError):
        return np.zeros((0, 2))
    return cycles if len(cycles) and np.linalg.matrix_rank(cycles) == len(cycles) else cycles[:0]
