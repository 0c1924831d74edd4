"""The public `bake`."""

from ..material.compression import first_codec, parse_codecs
from ..material.material import Material
from ..material.model import Model
from ..pipeline.bake.budget import bake_within, parse_budget
from ..pipeline.bake.tile import Size, bake_tile
from ..runtime.progress import Progress
from ..runtime.public import public


@public
def bake(
    model: Model,
    size: Size | None = None,
    seed: int = 0,
    *,
    budget: int | str | None = None,
    compress: str = "none",
    progress: Progress = None,
) -> Material:
    """Synthesize a seamlessly tileable material from a model.

    Parameters
    ----------
    model
        From `fit`, or from `load` of a `.btfm` file.
    size
        One side, or (width, height), in texels; 1024 by default, or the size of input that tiled
        already. A `measured` model keeps its own size.
    seed
        Each seed gives another piece of the same material, and the same piece at any thread count.
    budget
        Bytes of GPU memory, as a number or as text such as `"2MB"`. It picks the planes, and the size up to `size`
        or else 2048. By default it is the budget that the model was fitted with, if any.
    compress
        The codec, `bc` or `astc`, that the material will be exported with. The budget then counts compressed bytes.
    progress
        A function of (step, done, total) that is called as the work goes on; or True, to print the steps.

    Examples
    --------
    >>> model = btfrender.load("stone.btfm")
    >>> btfrender.bake(model, (320, 200), seed=7).size
    (320, 200)
    >>> btfrender.bake(model, budget="1MB").gpu_bytes <= 1_000_000
    True
    """
    codec = first_codec(parse_codecs(compress))
    limit = model.provenance.budget if budget is None else parse_budget(budget)
    return bake_tile(model, size, seed) if limit is None else bake_within(model, limit, size, seed, codec)
