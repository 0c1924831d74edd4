"""Fitting the camera of photographs with positions, such as a phone's with its flash.

Few unknowns come first. The sample is taken to be flat and is averaged over blocks, so that no texel can bend its own
normal or gloss to make up for a misplaced flash. Then the lens and the tone curve are freed.
"""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from ...numerics.arrays import Array, percentile_of_few, stratified_indices
from ...shading import reflectance_model as model
from ...shading.camera_model import CameraModel
from ...shading.near import irradiance_at
from .bundle import Pixels
from .pixels import block_pixels, can_clip, pixels_at
from .problem import CameraFit, CameraProblem, Deviations, Each, Shared, Texel, rows_of
from .unusable import LeftOut, unusable

_BLOCKS = 1024  # over which the sample is averaged, so that no texel can make up for the camera
_PAPER_POINTS = 512  # half as many as the blocks, since the light on plain paper is smooth
_DIM_PERCENTILE = 30  # of a texel's photographs, which is taken to be free of highlights
_FIRST_ROUGHNESS = 0.45  # A wide lobe finds a highlight that lies far from where the positions put it.
_FIRST_ROUNDS = 4  # The most iterations of bundle adjustment that are spent on an initial guess.
_ROUNDS = 12  # The most iterations with all unknowns free. It stops sooner once it has converged.
_SEARCH_STEPS = 9  # along each side of the sample, at which a highlight is looked for
_CLEARLY_BETTER = 0.8  # of a photograph's misfit, at another place

_MATERIAL = Deviations(
    {Shared.COLOUR: 2.0, Shared.ROUGHNESS: 0.3, Shared.SPECULAR: 0.5}, {Each.EXPOSURE: 0.3}, {Texel.COLOUR: 0.5}
)
_LOBE = Deviations({Shared.METALNESS: 0.1, Shared.GLOSS_BY_COLOUR: 1.0, Shared.ANISOTROPY: 0.6, Shared.TAIL: 1.0})
# A file's positions may have been read off the hot spots, with one assumed height. The sheet's are good to a
# millimetre, but the flash lies about a centimetre beside the lens.
_STATED_POSITIONS = Deviations({Shared.TILT: 0.1}, {Each.PLACE: 0.04, Each.HEIGHT: 0.05, Each.BALANCE: 0.03})
_SHEET_POSITIONS = Deviations(each={Each.PLACE: 0.04, Each.EXPOSURE: 2.0, Each.BALANCE: 0.3})
# Only paper pins the tone curve. Without it, a wider lobe explains the same pixels, and predicts others better.
_CURVE = Deviations({Shared.GAMMA: 0.3, Shared.CONTRAST: 0.3, Shared.SHOULDER: 0.3, Shared.TOE: 0.1})
_LENS = Deviations({Shared.BEAM: 1.0, Shared.FOLLOW: 0.3}, {Each.GRADIENT: 0.04, Each.CURVATURE: 0.02})
# White paper shows the light itself, so there it is free to be anything.
_BEAM_ON_PAPER = Deviations({Shared.BEAM: 2.0})
_LIGHT_ON_PAPER = Deviations({Shared.STEADY: 0.2}, {Each.GRADIENT: 0.03, Each.CURVATURE: 0.03})
_FLASH_OR_NONE = Deviations(each={Each.UNLIT: 2.0})


@dataclass(frozen=True, eq=False)
class Paper:
    """Matte paper round the sample, whose reflectance is known."""

    places: Array  # (2, M)
    values: Array  # (P, M, 3): uint8 sRGB, or linear float32
    seen: Array  # (P, M): false outside a photograph
    reflectance: float


def fit_flashes(images: Array, guess: CameraModel, texel: float, paper: Paper | None) -> tuple[CameraFit, LeftOut]:
    """Fit the camera of images (P, H, W, 3) whose texels are `texel` wide, without those that it cannot explain."""
    problem = _problem_of(images, guess, texel, paper)
    first = _with_stated_positions(problem) if paper is None else _flash_or_none(problem)
    left_out = unusable(first)
    usable = problem.of_photographs(np.delete(np.arange(len(images)), list(left_out)))
    if paper is not None:
        return _on_paper(usable), left_out
    return _with_stated_positions(usable) if left_out else first, left_out


def dim_colours(radiance: Array, lamps: Array, places: Array) -> Array:
    """Give the root colours (3, N) that level, matte texels would need for their dimmer photographs (P, 3, N)."""
    return np.sqrt(percentile_of_few(radiance / irradiance_at(lamps, places)[:, None], _DIM_PERCENTILE))


def _problem_of(images: Array, guess: CameraModel, texel: float, paper: Paper | None) -> CameraProblem:
    pixels, places = block_pixels(images, _BLOCKS, texel)
    if paper is None:
        colours = dim_colours(guess.developed(pixels.codes, places), guess.lamps, places)
        return CameraProblem(pixels, places, guess, colours, np.zeros_like(places))
    some = stratified_indices(paper.places.shape[1], _PAPER_POINTS)
    white = pixels_at(paper.values[:, some], can_clip(images))._replace(weights=paper.seen[:, some].astype(np.float32))
    white_places = paper.places[:, some].astype(np.float32)
    ratios = model.from_root_code(white.codes) / (paper.reflectance * irradiance_at(guess.lamps, white_places))[:, None]
    exposures = [np.log(np.median(one[:, seen > 0], axis=1) + 1e-4) for one, seen in zip(ratios, white.weights)]
    guess = replace(guess, exposures=np.array(exposures), half_width=float(np.abs(white_places).max()))
    colours = dim_colours(guess.developed(pixels.codes, places), guess.lamps, places)
    places = np.hstack([places, white_places])
    return CameraProblem(
        Pixels(*(np.concatenate(parts, axis=-1) for parts in zip(pixels, white))),
        places,
        guess,
        np.hstack([colours, np.full((3, len(some)), np.sqrt(paper.reflectance))]),
        np.zeros_like(places),
        paper=np.arange(places.shape[1]) >= colours.shape[1],
    )


def _flash_or_none(problem: CameraProblem) -> CameraFit:
    """Fit how much of each photograph's light falls off over the paper as the flash's does."""
    free = _MATERIAL | _SHEET_POSITIONS | _BEAM_ON_PAPER | _FLASH_OR_NONE
    return problem.fit(free, problem.start({Shared.ROUGHNESS: _FIRST_ROUGHNESS}), 2 * _FIRST_ROUNDS)


def _on_paper(problem: CameraProblem) -> CameraFit:
    free = _MATERIAL | _SHEET_POSITIONS | _BEAM_ON_PAPER | _LIGHT_ON_PAPER
    fit = problem.fit(free, problem.start({Shared.ROUGHNESS: _FIRST_ROUGHNESS}), _FIRST_ROUNDS)
    return problem.fit(free | _LOBE | _CURVE, fit.unknowns, _ROUNDS)


def _with_stated_positions(problem: CameraProblem) -> CameraFit:
    fit = problem.fit(_MATERIAL, problem.start({Shared.ROUGHNESS: _FIRST_ROUGHNESS}), _FIRST_ROUNDS)
    free = _MATERIAL | _LOBE | _STATED_POSITIONS
    fit = _with_highlights_found(problem.fit(free, fit.unknowns, _ROUNDS))
    return fit.problem.fit(free | _LENS, fit.unknowns, _ROUNDS)


def _with_highlights_found(fit: CameraFit) -> CameraFit:
    """Try each photograph's highlight all over the sample. Steps cannot find one that is far from its stated place."""
    problem, guess = fit.problem, fit.problem.guess
    share = guess.lamps[:, 2:] / (guess.cameras[:, 2:] + guess.lamps[:, 2:])
    highlights = share * guess.cameras[:, :2] + (1 - share) * guess.lamps[:, :2]
    unknowns = fit.unknowns._replace(photographs=fit.unknowns.photographs.copy())
    least, moves = _CLEARLY_BETTER * fit.misfits, np.zeros_like(highlights)
    for place in product(np.linspace(-guess.half_width, guess.half_width, _SEARCH_STEPS), repeat=2):
        unknowns.photographs[rows_of(Each.PLACE)] = (place - highlights).T
        predicted = problem.predict(unknowns)
        predicted *= np.median(problem.pixels.codes / predicted, axis=(1, 2), keepdims=True)
        misfits = CameraFit(problem, unknowns, problem.pixels.errors(predicted)).misfits
        moves[misfits < least] = (place - highlights)[misfits < least]
        least = np.minimum(least, misfits)
    moved = moves.any(axis=1)
    unknowns.photographs[:] = np.where(moved, 0, fit.unknowns.photographs)
    shifts = np.column_stack([moves, np.zeros(len(moves))])
    problem = replace(problem, guess=replace(guess, cameras=guess.cameras + shifts, lamps=guess.lamps + shifts))
    return CameraFit(problem, unknowns, problem.pixels.errors(problem.predict(unknowns)))
