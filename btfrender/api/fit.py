"""The public `fit`."""

from dataclasses import replace
from pathlib import Path

from ..errors import InputError, VerdictWarning, warn
from ..images.captioned import SIGNATURE
from ..material.model import Model
from ..models.score.defects import describe_defect, plain_defects
from ..numerics import directions
from ..numerics.arrays import Array
from ..pipeline.bake.bake import bake_model
from ..pipeline.bake.budget import check_budget, parse_budget
from ..pipeline.calibrate.capture import Capture
from ..pipeline.fit import fit_capture
from ..pipeline.settings import Settings
from ..pipeline.texture.fit import Parameters, TextureChoice
from ..runtime.progress import Progress
from ..runtime.public import public
from ..storage.outputs import PathLike, check_signed, write_bytes
from ..validate.expected import with_verdict


@public
def fit(
    capture: Capture,
    model: str = "auto",
    subspaces: str = "joint",
    planes: int | None = None,
    *,
    parameters: Parameters = None,
    prefer: str = "look",
    groups: int = 16,
    light: directions.Direction | None = None,
    azimuth: str = "auto",
    flatten: bool = False,
    height: Array | None = None,
    seed: int = 0,
    reflectance: str = "auto",
    budget: int | str | None = None,
    verdict: bool = True,
    preview: PathLike | None = None,
    progress: Progress = None,
) -> Model:
    """Fit a model to a capture. The model is small, and bakes to a material of any size.

    Parameters
    ----------
    capture
        Registered photographs, from `read_capture` or `Capture.from_arrays`.
    model
        The texture model, such as `gmrf` or `quilting`. `auto` tries several, and `measured` keeps the sample as it is.
    subspaces
        Which pairs of view and light share their planes: all of them (`joint`), those of near views (`views`), or
        those with like colour histograms (`clusters`).
    planes
        Scalar planes in a subspace, the range map counted as one. By default 16, 8 and 4, in the order above. With
        a reflectance, `joint` takes it as the most that maps and planes may share, and uses only those that help.
        Otherwise the planes besides the range map are rounded up to a multiple of four, which the GPU holds anyway.
    parameters
        The texture model's settings by name; `btfrender models` lists them.
    prefer
        What `auto` aims for: `look`, or `size` for the smallest file.
    groups
        The most subspaces that `views` and `clusters` may make.
    light, azimuth, flatten
        As for `range_map`.
    height
        A measured range map (H, W) in texels, positive towards the viewer, in place of the estimate.
    seed
        The same seed gives the same model at any thread count.
    reflectance
        `ggx` fits reflectance maps, so that highlights move between the measured directions, and leaves the rest to
        the subspaces. `none` leaves everything to the subspaces. `auto` is `ggx`, but matte for one photograph.
    budget
        Bytes of GPU memory, as for `bake`. The model stays whole, and remembers it for its bakes.
    verdict
        Judge the result, record that in `describe()["verdict"]`, and warn if it is poor.
    preview
        A `.png` file to write, with a photograph relit, the tile, its maps and a ball. It needs the `verdict`.
    progress
        As for `bake`.

    Raises
    ------
    InputError
        If an argument is wrong, a photograph cannot be read, or the lights cannot give a range map.

    Examples
    --------
    >>> model = btfrender.fit(btfrender.read_capture("capture.zip"), "gmrf")
    >>> model.save("stone.btfm")
    """
    texture = TextureChoice(model, parameters, prefer, seed)
    settings = Settings(subspaces, planes, groups, light, azimuth, flatten, reflectance)
    limit = None if budget is None else check_budget(parse_budget(budget))
    if preview is not None:
        check_preview(Path(preview), verdict)
    fitted = fit_capture(capture, settings, texture, height)
    result, judged = with_verdict(fitted) if verdict else (fitted.model, None)
    if limit is not None:
        result = replace(result, about=result.about | {"budget": limit})
        bake_model(result, budget=limit)  # This refuses a budget that is too small, and says what any other costs.
    if judged is None:
        for defect in plain_defects(result.provenance.tile_defects):
            warn(f"{capture.name}: {' '.join(describe_defect(defect, model_was_chosen=model == 'auto'))}")
        return result
    if preview is not None:
        from ..validate.preview import draw_preview  # It loads the renderer.

        write_bytes(preview, draw_preview(fitted, judged, seed))
    if judged.grade == "poor":
        warn(f"{capture.name}: {judged.explanation}", VerdictWarning)
    return result


def check_preview(path: Path, has_verdict: bool = True) -> None:
    if not has_verdict:
        raise InputError("`preview` shows the verdict, and so needs `verdict`")
    if path.suffix.lower() != ".png":
        raise InputError(f"{path}: a preview needs a name of its own that ends in .png")
    check_signed(path, SIGNATURE, "move it, or choose another name")
