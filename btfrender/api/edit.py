"""The public `edit`."""

from dataclasses import replace

from ..capture.options import millimetres
from ..errors import InputError, quietly
from ..material.editing import Changes, at_real_size, edits_of
from ..material.material import Material
from ..material.model import Model
from ..numerics.colour import parse_colour
from ..runtime.parallel import serial_blas
from ..runtime.public import public


@public
def edit(
    model: Model | Material,
    control: Model | None = None,
    *,
    colour: str | tuple[float, float, float] | None = None,
    roughness: float | None = None,
    depth: float | None = None,
    sample_width: str | float | None = None,
) -> Model | Material:
    """Change a model or a material, without its capture. Give a new one of the same kind.

    Parameters
    ----------
    model
        A model or a material.
    control
        A `compound` model, in whose regions a `compound` model's local textures are laid. Classes are paired from dark
        to light.
    colour
        The new mean base colour: `"#rrggbb"` in sRGB, or linear (r, g, b). The pattern, the shadows and the sheen
        follow it. A dielectric's highlight stays white.
    roughness
        The new mean perceptual roughness, from 0.15 to 1.
    depth
        A factor on the relief.
    sample_width
        The real width of what the photographs show, as for `read_capture`.

    Examples
    --------
    >>> navy = btfrender.edit(btfrender.load("stone.btfb"), colour="#1f2a55", depth=0.5)
    >>> navy.describe()["edits"]["colour"]
    '#1f2a55'
    >>> stone = btfrender.fit(btfrender.read_capture("capture.zip"), "compound")
    >>> pattern = btfrender.fit(btfrender.read_capture("photo.png"), "compound")
    >>> btfrender.edit(stone, control=pattern).save("mixed.btfm")
    """
    changes = changes_of(colour, roughness, depth, sample_width)
    if control is None and changes == Changes():
        raise InputError("there is nothing to change; give a colour, a roughness, a depth, a sample width or a control")
    if control is not None:
        from .synthesize import in_regions_of

        model = in_regions_of(model, control)
    return changed(model, changes)


def changes_of(
    colour: str | tuple[float, float, float] | None = None,
    roughness: float | None = None,
    depth: float | None = None,
    sample_width: str | float | None = None,
) -> Changes:
    """Read the arguments of `edit`."""
    width = None if sample_width is None else millimetres(sample_width)
    return Changes(None if colour is None else parse_colour(colour), roughness, depth, width)


def changed(fitted: Model | Material, changes: Changes) -> Model | Material:
    if changes.sample_width is not None:
        fitted = replace(fitted, about=at_real_size(fitted.about, changes.sample_width))
    if not changes.change_the_look:
        return fitted
    edits = fitted.appearance.edits or edits_of(_sample_of(fitted))
    return fitted.with_edits(changes.applied(edits, fitted.appearance))


def _sample_of(fitted: Model | Material) -> Material:
    if isinstance(fitted, Material):
        return fitted
    from ..pipeline.bake.atlas import Source
    from ..pipeline.bake.tile import whole_tile

    texture = fitted.texture
    with quietly(), serial_blas():
        if texture.whole_shape:
            return whole_tile(fitted, texture, texture.whole_shape, seed=0)
        return Source.of(fitted, texture, seed=0).sample
