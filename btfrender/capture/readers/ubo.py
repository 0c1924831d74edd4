"""Bonn UBO2014 `.btf` files, DFMF and FMF. Photographs are multiplied out of the factors when asked for."""

from collections.abc import Sequence

import numpy as np

from ... import limits
from ...arrays import Array, spans
from ...errors import InputError, about
from ...images.resize import crop_image, resize, shrunk_size
from ...parallel import fitting_in, pmap
from ..capture import Capture
from ..image_set import check_pairs
from ..listing import only_one
from ..options import ReadOptions
from ..source import Source
from .ubo_layout import NOT_READ, parse


def read(source: Source, options: ReadOptions) -> Capture | None:
    if source.chosen and source.chosen.lower().endswith((".big", ".mif")):
        raise InputError(f"{source.path}: this is a UTIA BIG or MIF file. {NOT_READ}")
    signed = source.chosen and source.head(None, 4) in (b"!DFM", b"!FMF", b"!PVF", b"!BDI")
    if not (names := source.names if signed else source.ending(".btf", ".bdi", ".pvf")):
        return None
    name = only_one(source, names, ".btf files")
    with about(source.label(name)):
        file = parse(source.read(name))
        # Cropping the factors crops every photograph.
        texels = crop_image(np.arange(file.width * file.height).reshape(file.height, file.width), options.crop)
    limits.check(texels.size, limits.IMAGE_PIXELS, f"{source.label(name)}: pixels")
    # An FMF file's channels share one spatial factor, the largest thing in it.
    distinct = {id(factor.spatial): factor.spatial for factor in file.channels}
    bases = {key: np.ascontiguousarray(matrix[texels.ravel()].T, np.float32) for key, matrix in distinct.items()}
    spatial = [bases[id(factor.spatial)] for factor in file.channels]
    size = shrunk_size(texels.shape[1], texels.shape[0], options.max_size)

    def expand(numbers: Array) -> Array:
        channels = [factor.angular[numbers].astype(np.float32) @ basis for factor, basis in zip(file.channels, spatial)]
        with np.errstate(all="ignore"):
            images = np.maximum(file.to_rgb(np.stack(channels * (3 // len(channels)), axis=-1)), 0)
        if not np.isfinite(images).all():
            raise InputError(f"{source.label(name)}: its factors multiply out to NaN or infinity")
        if not file.has_cosine:
            images *= np.cos(np.radians(file.pairs[numbers, 2], dtype=np.float32)).clip(0)[:, None, None]
        return np.stack([resize(image, size) for image in images.reshape(-1, *texels.shape, 3)])

    def load(numbers: Sequence[int]) -> Array:
        stack = np.empty((len(numbers), size[1], size[0], 3), np.float32)
        batches = spans(len(numbers), min(fitting_in(1 << 22, texels.size), 16))
        pmap(lambda batch: np.copyto(stack[batch], expand(np.array(numbers[batch]))), batches)
        return stack

    capture = Capture(str(source.path), f"Bonn {file.kind}", size, file.pairs, load, source_bytes=source.size(name))
    check_pairs(capture, [f"pair {number}" for number in range(len(capture))])
    return capture
