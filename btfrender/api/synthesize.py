"""The public `synthesize` and `segment`: texture models on plain images, and on another's regions."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..capture.masks import picture_without_holes
from ..errors import InputError, check_choice, note, warn
from ..images.picture import Picture, picture_of
from ..images.wrapping import wraps
from ..material.model import Model
from ..models import auto
from ..models.channel_stack import ChannelStack
from ..models.fields import compound
from ..models.interface import check_seed, parse_parameters
from ..models.patches import hdp_hmm
from ..models.registry import method_named
from ..models.score.defects import describe_defect
from ..models.statistics import histogram
from ..models.statistics.joint_histogram import JointHistograms
from ..models.texture_model import TextureModel
from ..numerics import colour
from ..numerics.arrays import Array
from ..pipeline.bake.tile import Size, checked_shape, output_shape
from ..pipeline.texture.fit import KEPT_AS_TILE, Parameters, check_request, choose_model
from ..runtime.parallel import serial_blas
from ..runtime.progress import Progress
from ..runtime.public import public

SEGMENTERS: dict[str, Callable[..., Array]] = {"compound": compound.segment, "hdp-hmm": hdp_hmm.segment}
_EDIT_TRIAL_SHAPE = (256, 256)  # of the drawing from which an edited model's histograms are taken


class _Image(NamedTuple):
    """A user's image as sRGB codes (C, H, W), and how to give a channel of codes back in its own kind."""

    codes: Array
    restore: Callable[[Array], Array]

    @classmethod
    def of(cls, picture: Picture, as_floats: bool = False) -> "_Image":
        stored = picture.channels
        # Negative floats are data, such as heights. They are raised to zero for the models, and lowered again.
        low = np.float32(min(stored.min(), 0) if picture.header.profile is None else 0)
        pixels = (Picture(stored - low) if low else picture).developed()
        pixels = pixels[..., :1] if stored.shape[2] < 3 and not as_floats else pixels

        def restore(codes: Array) -> Array:
            if as_floats or stored.dtype.kind == "f":
                return colour.decode(codes) + low
            return (np.clip(codes, 0, 1) * np.iinfo(stored.dtype).max + 0.5).astype(stored.dtype)

        return cls(np.ascontiguousarray(np.moveaxis(colour.as_codes(pixels), -1, 0)), restore)

    def stack(self) -> ChannelStack:
        return ChannelStack(self.codes, np.ones(len(self.codes)), colours=len(self.codes) // 3)


@public
def synthesize(
    image: Array,
    model: str = "auto",
    size: Size | None = None,
    seed: int = 0,
    *,
    parameters: Parameters = None,
    prefer: str = "look",
    control: Array | None = None,
    progress: Progress = None,
) -> Array:
    """Synthesize a tileable texture of any size that looks like an image.

    Parameters
    ----------
    image
        (H, W) or (H, W, 3), as uint8 or uint16 sRGB or as linear floats; or a Pillow image. What is
        transparent is left out, and so are small foreign marks.
    model, parameters, prefer, seed
        As for `fit`.
    size
        One side, or (width, height), in pixels. By default it is 1024, or the size of an image that tiles already.
    control
        For the model `compound`: a second image, whose regions are filled with the first's local textures.
    progress
        As for `bake`.

    Returns
    -------
    An image of the same kind as `image`: sRGB of its integer type, or linear float32.

    Examples
    --------
    >>> photograph = btfrender.read_capture("photo.png").image(view=(0, 0), light=(0, 0))
    >>> btfrender.synthesize(photograph, "quilting", size=(200, 100)).shape
    (100, 200, 3)
    """
    layout = None if control is None else picture_of(control, "`control`")
    result = synthesize_picture(picture_of(image, "`image`"), model, size, seed, parameters, prefer, layout)
    return np.atleast_3d(result) if getattr(image, "ndim", 2) == 3 else result


@serial_blas()
def synthesize_picture(
    picture: Picture,
    model: str,
    size: Size | None,
    seed: int,
    parameters: Parameters,
    prefer: str,
    control: Picture | None,
    *,
    as_floats: bool = False,
) -> Array:
    """Do what `synthesize` does. `as_floats` gives linear RGB, whatever the picture's type."""
    if control is not None and model not in ("auto", "compound"):
        raise InputError(f"only the model compound has a control field, not {model}")
    model = model if control is None else "compound"
    check_request(model, parameters, prefer, seed)
    checked_shape(size)
    image = _Image.of(picture, as_floats)
    codes = np.moveaxis(image.codes, 0, -1)
    is_opaque = picture.alpha is None or np.ptp(picture.alpha) == 0
    tiles = model == "auto" and prefer == "look" and is_opaque and wraps(colour.decode(codes))
    codes = picture_without_holes(codes, picture.alpha, finds_marks=model not in ("tile", "measured"))
    stack = image._replace(codes=np.ascontiguousarray(np.moveaxis(codes, -1, 0))).stack()
    if tiles:
        note(f"Model: {KEPT_AS_TILE}")
        model = "tile"
    if model == "auto":
        choice = choose_model(stack, prefer, seed)
        texture = choice.texture
        for defect in choice.score.defects.plain() if choice.score else ():
            warn(" ".join(describe_defect(defect, model_was_chosen=True)))
    else:
        texture = stack.fit(model, parameters or {}, seed)
    if control is not None:
        texture = _with_control(texture, _Image.of(control).stack().fit("compound", parameters or {}, seed))
    shape = output_shape(texture, size)
    texture = auto.resizing(texture, shape, lambda: stack, seed)
    planes = list(texture.synthesize(shape, seed, lambda _, plane: image.restore(plane)))
    return planes[0] if len(planes) == 1 else np.stack(planes, axis=-1)


def in_regions_of(model: Any, control: Any) -> Model:
    """Lay one `compound` model's local textures out in another's regions."""
    for one in (model, control):
        if not isinstance(one, Model) or one.texture.name != "compound":
            raise InputError(f"a control needs two models fitted with --model compound, and {one!r} is not one")
    with serial_blas():
        texture = _with_control(model.texture, control.texture)
    of_the_tile = ("tile_defects", "verdict")  # It is another tile now.
    about = {key: value for key, value in model.about.items() if key not in of_the_tile}
    return replace(model, about=about | {"control": control.provenance.source}, texture=texture)


def _with_control(texture: TextureModel, donor: TextureModel) -> TextureModel:
    fitted = compound.with_control(texture.fitted, donor.fitted.control)
    # The classes now have the donor's proportions, so the old histogram would undo the edit.
    channels = compound.synthesize(fitted, texture.lattice, _EDIT_TRIAL_SHAPE, np.random.default_rng(0))
    drawn = np.array([make().clip(old[0], old[-1]) for make, old in zip(channels, texture.quantiles)])
    quantiles = histogram.stored_quantiles(drawn)
    return replace(texture, fitted=fitted, quantiles=quantiles, colours=JointHistograms.of(drawn, len(texture.colours)))


@public
def segment(
    image: Array, model: str = "compound", *, parameters: Parameters = None, seed: int = 0, progress: Progress = None
) -> Array:
    """Label each pixel of an image with its class or its texton.

    Parameters
    ----------
    image
        As for `synthesize`.
    model
        `compound` for its control field, or `hdp-hmm` for its textons.
    parameters, seed, progress
        As for `fit`.

    Returns
    -------
    Labels (H, W), as uint8.

    Examples
    --------
    >>> photograph = btfrender.read_capture("photo.png").image(view=(0, 0), light=(0, 0))
    >>> int(btfrender.segment(photograph, parameters={"classes": 3}).max())
    2
    """
    check_choice("segmenting model", model, SEGMENTERS)
    check_seed(seed)
    stack = _Image.of(picture_of(image, "`image`")).stack()
    settings: Any = parse_parameters(method_named(model).parameters, parameters or {}, model)
    with serial_blas():
        return SEGMENTERS[model](stack.whole_image(), settings, np.random.default_rng(seed))
