"""The public `bake`."""

from ..material.compression import first_codec, parse_codecs
from ..material.material import Material
from ..material.model import Model
from ..pipeline.bake.bake import bake_model
from ..pipeline.bake.boards import parse_boards
from ..pipeline.bake.budget import parse_budget
from ..pipeline.bake.tile import Size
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
    boards: str | tuple[float, float] | None = None,
    progress: Progress = None,
) -> Material:
    """Synthesize a seamlessly tileable material from a model.

    It holds the sample as an atlas, and a layout of offsets into that. So its bytes hardly grow with its size.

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
        Bytes of GPU memory, as a number or as text such as `"2MB"`. The material gives up planes, resolution or
        variety to meet it, and keeps its `size`, which is then 2048 by default. By default the budget is the one that
        the model was fitted with, if any.
    compress
        The codec, `bc` or `astc`, that the material will be exported with. The budget then counts compressed bytes.
    boards
        Lay the material as staggered boards along its grain: their size as text such as `"1200x140mm"`, or in
        millimetres. The model needs a real size. The tile holds whole boards, over 2 m each way or else about `size`.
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
    return bake_model(model, size, seed, limit, codec, None if boards is None else parse_boards(boards))
