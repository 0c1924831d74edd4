"""What a real camera and lamp do to the light that a sample reflects:

    pixel = curve(exposure × beam(x) × field(x) × (radiance + steady light))

Each photograph has its own exposure, white balance and field. The beam, the curve and the steady light are shared.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ..numerics.arrays import Array, normalise
from . import reflectance_model as model

FIELD_TERMS = 5  # of a quadratic in x and y, without its constant
CURVE_SHAPES = 4  # that `ToneCurve` lists
_MIDDLE_CODE = 0.43  # the root code of middle grey, which every curve leaves where it is
_LOG_CODES = np.linspace(-3.0, 3.5, 66)  # over that, at which a curve is tabulated: from black to 200 times white
_SHOULDER_START = 0.4  # log code: a light of 0.4
_TOE_START = -1.0  # a light of 0.025
_LOG_SLOPES = (-1.6, 0.8)  # A flatter curve could not be undone: a byte would span too much light.
_TABLE_STEPS = 1024  # of an even table, which needs no search


def _interpolated(values: Array, inputs: Array, outputs: Array) -> Array:
    """Do as `np.interp` does, in float32 and several times as fast."""
    table = np.interp(np.linspace(inputs[0], inputs[-1], _TABLE_STEPS + 1), inputs, outputs).astype(np.float32)
    places = (values.astype(np.float32) - float(inputs[0])) * float(_TABLE_STEPS / (inputs[-1] - inputs[0]))
    steps = np.floor(np.clip(places, 0, _TABLE_STEPS, out=places))
    indices = steps.astype(np.intp)
    return table.take(indices) + (places - steps) * np.diff(table, append=table[-1]).take(indices)


@dataclass(frozen=True, eq=False)
class ToneCurve:
    """How a camera's contrast departs from its files' stated transfer curve. It acts on root codes.

    The logarithm of its slope on log axes is a sum of four shapes, so it always rises: a gamma, an S that steepens the
    darks and flattens the brights, a shoulder and a toe.
    """

    shapes: Array = field(default_factory=lambda: np.zeros(CURVE_SHAPES))

    @cached_property
    def _slopes(self) -> Array:
        x = _LOG_CODES
        basis = [
            np.ones_like(x),
            -x.clip(-1, 1),
            -2 * np.maximum(x - _SHOULDER_START, 0),
            np.maximum(_TOE_START - x, 0),
        ]
        return np.exp(np.clip(self.shapes @ basis, *_LOG_SLOPES))

    @cached_property
    def _outputs(self) -> Array:
        rises = np.append(0, np.cumsum((self._slopes[1:] + self._slopes[:-1]) / 2 * np.diff(_LOG_CODES)))
        return rises - np.interp(0, _LOG_CODES, rises)

    def applied(self, codes: Array) -> Array:
        return self._mapped(codes, _LOG_CODES, self._outputs)

    def undone(self, codes: Array) -> Array:
        return self._mapped(codes, self._outputs, _LOG_CODES)

    def slope(self, codes: Array) -> Array:
        """Give the derivative of `applied`."""
        on_log_axes = _interpolated(np.log(codes / _MIDDLE_CODE), _LOG_CODES, self._slopes)
        return (on_log_axes * self.applied(codes) / codes).astype(np.float32)

    def _mapped(self, codes: Array, inputs: Array, outputs: Array) -> Array:
        if not self.shapes.any():
            return codes
        return _MIDDLE_CODE * np.exp(_interpolated(np.log(codes / np.float32(_MIDDLE_CODE)), inputs, outputs))


@dataclass(frozen=True, eq=False)
class CameraModel:
    """The camera and the lamp of P photographs.

    Places are x and y from the sample's middle. Lengths are in units of the distance from which a near lamp gives unit
    irradiance, or else of the camera's own.
    """

    cameras: Array  # (P, 3) positions
    lamps: Array  # (P, 3): positions if they are `near`, or else unit vectors
    near: bool
    half_width: float  # of the part that was fitted. Beyond it the beam and the fields are held level.
    aims: Array  # (P, 2): the places that the camera points at
    exposures: Array  # (P, 3): logarithms, with the lamp's strength and the white balance in them
    fields: Array  # (P, FIELD_TERMS): a quadratic in the logarithm, for a near lamp's fall-off or local tone mapping
    beam: float = 0.0  # The flash and the lens's vignetting dim as exp(−beam × sin²) off the camera's axis.
    curve: ToneCurve = field(default_factory=ToneCurve)
    steady: float = 0.0  # the room's even light, over the flash's
    tilt: Array = field(default_factory=lambda: np.zeros(2))  # the slopes at which the sample lay
    clips: bool = True  # The photographs stop at white, as those of high dynamic range do not.

    @classmethod
    def ideal(cls, cameras: Array, lamps: Array, near: bool, half_width: float) -> "CameraModel":
        """Give the camera that records the radiance as it is."""
        aims, exposures, fields = (np.zeros((len(lamps), columns)) for columns in (2, 3, FIELD_TERMS))
        return cls(cameras, lamps, near, half_width, aims, exposures, fields)

    @property
    def is_ideal(self) -> bool:
        return not (
            self.beam or self.steady or any(one.any() for one in (self.exposures, self.fields, self.curve.shapes))
        )

    def of_photographs(self, numbers: Array) -> "CameraModel":
        own = {name: getattr(self, name)[numbers] for name in ("cameras", "lamps", "aims", "exposures", "fields")}
        return replace(self, **own)

    def log_unevenness(self, places: Array) -> Array:
        """Give the logarithm (P, N) of the beam and the fields at some places (2, N)."""
        x, y = places.clip(-self.half_width, self.half_width).astype(np.float32)
        u, v = x / np.float32(self.half_width), y / np.float32(self.half_width)
        logs = self.fields.astype(np.float32) @ np.array([u, v, u * u - 1 / 3, u * v, v * v - 1 / 3])
        if self.beam:
            axes = normalise(np.column_stack([self.aims, np.zeros(len(self.aims))]) - self.cameras).astype(np.float32)
            right, up, height = self.cameras.T[..., None].astype(np.float32)
            along = (x - right) * axes[:, :1] + (y - up) * axes[:, 1:2] - height * axes[:, 2:]
            logs -= np.float32(self.beam) * (1 - along**2 / ((x - right) ** 2 + (y - up) ** 2 + height**2))
        return logs

    def gains(self, places: Array) -> Array:
        """Give the factors (P, 3, N) on the light from some places (2, N), before the curve."""
        return np.exp(self.log_unevenness(places))[:, None] * np.exp(self.exposures[..., None].astype(np.float32))

    def recorded(self, radiance: Array, places: Array) -> Array:
        """Give the root codes (P, 3, N) that the camera records of linear radiance (P, 3, N), before they clip."""
        return self.curve.applied(model.to_root_code(radiance * self.gains(places)))

    def developed(self, codes: Array, places: Array) -> Array:
        """Undo `recorded`."""
        return model.from_root_code(self.curve.undone(codes)) / self.gains(places)
