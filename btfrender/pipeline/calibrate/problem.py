"""The one model that explains a capture's pixels, for lamp and flash alike: a camera, and a simple material.

The material has few unknowns: a colour and two slopes for each texel, and one gloss that follows the colour. Each way
of photographing says which unknowns are free, and how far to trust their first guesses.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from enum import IntEnum
from functools import cached_property

import numpy as np

from ...numerics.arrays import Array, normalise
from ...shading import reflectance_model as model
from ...shading.camera_model import CameraModel, ToneCurve
from ...shading.reflectance_kernel import FAR, shade
from ...solver import lobe_basis
from .bundle import Pixels, Priors, Unknowns, adjust

_COSINE_POWER = 3  # A near lamp's own fall-off goes so, which makes it a FOLLOW of 1.
_TAIL_MODES = 4  # of the lobe table. Averaged blocks show only the lobe's broad shape.
_TAIL = (lobe_basis.BY_HALF_ANGLE[0]._replace(modes=_TAIL_MODES),)
# How the white balance's two unknowns show in red, green and blue.
_BALANCES = np.array([[1.0, 0.0, -1.0], [-0.5, 1.0, -0.5]])


class Shared(IntEnum):
    """The unknowns of the whole capture. A name stands for as many as lie before the next."""

    BEAM = 0
    FOLLOW = BEAM + 1  # how each photograph brightens towards its camera, as it does if that points less at the middle
    GAMMA = FOLLOW + 1  # the tone curve's four shapes
    CONTRAST = GAMMA + 1
    SHOULDER = CONTRAST + 1
    TOE = SHOULDER + 1
    SLANT = TOE + 1  # the logarithm of a factor on the tangents of all the lights, which flattens the slopes as much
    STEADY = SLANT + 1
    TILT = STEADY + 1  # the slopes of the whole sample
    COLOUR = TILT + 2  # the logarithms of the mean root colour
    ROUGHNESS = COLOUR + 3
    SPECULAR = ROUGHNESS + 1
    METALNESS = SPECULAR + 1
    GLOSS_BY_COLOUR = METALNESS + 1  # each of those three, by each of a texel's root colours
    ANISOTROPY = GLOSS_BY_COLOUR + 9
    TAIL = ANISOTROPY + 2  # the lobe table's leading modes
    END = TAIL + _TAIL_MODES


class Each(IntEnum):
    """The unknowns of each photograph, as changes to the first guess."""

    PLACE = 0  # x and y of a near lamp, with its camera unless the sheet fixes that
    HEIGHT = 2  # a logarithm
    EXPOSURE = HEIGHT + 1
    UNLIT = EXPOSURE + 1  # the share of the light that is even, and not the flash's
    BALANCE = UNLIT + 1
    GRADIENT = BALANCE + 2  # the field's linear terms
    CURVATURE = GRADIENT + 2
    END = CURVATURE + 3


class Texel(IntEnum):
    """The unknowns of each texel."""

    COLOUR = 0  # logarithms of the root colour over the mean
    SLOPES = 3
    END = 5


Table = Mapping[int, float | Array]


def rows_of(name: IntEnum) -> slice:
    return slice(name, min(other for other in type(name) if other > name))


_GLOSS = slice(Shared.ROUGHNESS, Shared.METALNESS + 1)
_CURVE = slice(Shared.GAMMA, Shared.TOE + 1)
_LIMITS = np.full((2, Shared.END), [[-np.inf], [np.inf]])
_LIMITS[:, _GLOSS] = model.LOWS[model.GLOSS], model.HIGHS[model.GLOSS] - 0.002  # Differences step upwards.
_LIMITS[:, rows_of(Shared.ANISOTROPY)] = model.LOWS[model.ANISOTROPY], model.HIGHS[model.ANISOTROPY]
_LIMITS[0, Shared.STEADY] = 0


@dataclass(frozen=True)
class Deviations:
    """Prior standard deviations by name. What is not named is held."""

    shared: Table = field(default_factory=dict)
    each: Table = field(default_factory=dict)
    texel: Table = field(default_factory=dict)

    def __or__(self, other: "Deviations") -> "Deviations":
        return Deviations({**self.shared, **other.shared}, {**self.each, **other.each}, {**self.texel, **other.texel})


@dataclass(frozen=True, eq=False)
class CameraProblem:
    """Some texels with their pixels, and a first guess at what made them."""

    pixels: Pixels
    places: Array  # (2, N)
    guess: CameraModel
    colours: Array  # (3, N): a first guess at the root colours
    slopes: Array  # (2, N)
    # (N,): true for matte paper, whose colour is known to be that of `colours`
    paper: Array | None = None

    def start(self, shared: Table | None = None) -> Unknowns:
        """Give the unknowns of the first guess, with these values in place of a usual gloss."""
        values = np.zeros(Shared.END)
        values[_GLOSS] = model.DEFAULTS[model.GLOSS]
        logs = np.log(self.colours + 1e-3)
        values[rows_of(Shared.COLOUR)] = logs[:, self._on_sample].mean(axis=1)
        for name, value in (shared or {}).items():
            values[rows_of(Shared(name))] = value
        texels = np.vstack([logs - values[rows_of(Shared.COLOUR), None], self.slopes])
        return Unknowns(values, np.zeros((Each.END, len(self.guess.lamps))), texels)

    def fit(self, deviations: Deviations, start: Unknowns, rounds: int) -> "CameraFit":
        """Adjust what `deviations` names. The prior means are those of an even, flat, usual material."""
        means = self.start()._replace(texels=np.zeros_like(start.texels))
        arrays = Unknowns(*(np.zeros_like(one) for one in start))
        for array, names, table in zip(arrays, (Shared, Each, Texel), vars(deviations).values()):
            for name, deviation in table.items():
                array[rows_of(names(name))] = deviation
        arrays.texels[:, ~self._on_sample] = 0
        return CameraFit(self, *adjust(self.predict, self.pixels, start, Priors(means, arrays, _LIMITS), rounds))

    def camera(self, unknowns: Unknowns) -> CameraModel:
        shared, each, guess = unknowns.shared, unknowns.photographs.T, self.guess
        if guess.near:
            shifts = each[:, rows_of(Each.PLACE)]
            cameras, lamps = (
                np.column_stack([one[:, :2] + shifts, one[:, 2] * np.exp(each[:, Each.HEIGHT])])
                for one in (guess.cameras, guess.lamps)
            )
            cameras = cameras if self.paper is None else guess.cameras
        else:
            tangents = guess.lamps[:, :2] / guess.lamps[:, 2:] * np.exp(shared[Shared.SLANT])
            cameras, lamps = guess.cameras, normalise(np.column_stack([tangents, np.ones(len(tangents))]))
        # The exposure makes up for the way that a lamp's move changes its brightness, so the two are independent.
        brighter = _irradiance(lamps) / _irradiance(guess.lamps)
        exposures = (each[:, Each.EXPOSURE] - np.log(brighter))[:, None] + each[:, rows_of(Each.BALANCE)] @ _BALANCES
        fields = guess.fields + each[:, Each.GRADIENT :]
        fields[:, :2] += shared[Shared.FOLLOW] * _COSINE_POWER * guess.half_width * cameras[:, :2]
        return replace(
            guess,
            cameras=cameras,
            lamps=lamps,
            exposures=guess.exposures + exposures,
            fields=fields,
            beam=guess.beam + float(shared[Shared.BEAM]),
            curve=ToneCurve(guess.curve.shapes + shared[_CURVE]),
            steady=guess.steady + float(shared[Shared.STEADY]),
            tilt=shared[rows_of(Shared.TILT)],
        )

    def material(self, unknowns: Unknowns) -> tuple[Array, Array]:
        """Give the texels' reflectance parameters (COUNT, N), and their lobe table."""
        shared, texels = unknowns.shared, unknowns.texels
        parameters = np.repeat(model.DEFAULTS[:, None], texels.shape[1], axis=1)
        # Both are scaled so that their priors favour no gamma and no slant: those would only shrink them.
        contrasts = texels[rows_of(Texel.COLOUR)] * np.exp(-shared[Shared.GAMMA])
        parameters[model.COLOUR] = np.exp((shared[rows_of(Shared.COLOUR), None] + contrasts).clip(-8, 3))
        parameters[model.SLOPES] = texels[rows_of(Texel.SLOPES)] * np.exp(-shared[Shared.SLANT])
        parameters[model.SLOPES] += shared[rows_of(Shared.TILT), None]
        by_colour = shared[rows_of(Shared.GLOSS_BY_COLOUR)].reshape(3, 3) @ self._centred_colours
        parameters[model.GLOSS] = (shared[_GLOSS, None] + by_colour) * self._on_sample
        parameters[model.ANISOTROPY] = shared[rows_of(Shared.ANISOTROPY), None]
        parameters[model.COLOUR, ~self._on_sample] = self.colours[:, ~self._on_sample]
        parameters[model.AMBIENT], parameters[model.HORIZON] = 0, -1
        return model.within_limits(parameters), lobe_basis.table_of(_TAIL, shared[rows_of(Shared.TAIL)])

    def predict(self, unknowns: Unknowns) -> Array:
        """Give the root codes (P, 3, N) that the camera would record."""
        camera = self.camera(unknowns)
        parameters, table = self.material(unknowns)
        radiance = shade(parameters, table, camera.cameras, camera.lamps, self.places if camera.near else FAR)
        if (unlit := unknowns.photographs[Each.UNLIT]).any():
            even = parameters[model.COLOUR] ** 2 * _irradiance(camera.lamps)[:, None, None]
            radiance = np.maximum(radiance + unlit[:, None, None] * (even - radiance), 0).astype(np.float32)
        if camera.steady:
            radiance += np.float32(camera.steady) * parameters[model.COLOUR] ** 2
        return camera.recorded(radiance, self.places)

    def of_photographs(self, numbers: Array) -> "CameraProblem":
        return replace(self, pixels=self.pixels.of_photographs(numbers), guess=self.guess.of_photographs(numbers))

    @cached_property
    def _on_sample(self) -> Array:
        return np.ones(self.places.shape[1], bool) if self.paper is None else ~self.paper

    @cached_property
    def _centred_colours(self) -> Array:
        return self.colours - self.colours[:, self._on_sample].mean(axis=1, keepdims=True)


def _irradiance(lamps: Array) -> Array:
    """Give the light (P,) on the sample's middle, from positions or unit vectors (P, 3)."""
    return lamps[:, 2] / np.linalg.norm(lamps, axis=1) ** 3


@dataclass(frozen=True, eq=False)
class CameraFit:
    problem: CameraProblem
    unknowns: Unknowns
    errors: Array  # (P, 3, N) root codes

    @cached_property
    def camera(self) -> CameraModel:
        return self.problem.camera(self.unknowns)

    @cached_property
    def misfits(self) -> Array:
        """Each photograph's mean absolute error (P,), in root codes."""
        weights = self.problem.pixels.weights
        return (np.abs(self.errors).mean(axis=1) * weights).sum(axis=1) / (weights.sum(axis=1) + 1e-9)

    @property
    def misfit(self) -> float:
        return float(self.misfits.mean())
