"""Bonn UBO2014 `.btf` files, DFMF and FMF. Photographs are multiplied out of the factors when asked for."""

from collections.abc import Sequence

import numpy as np

from ... import limits
from ...errors import InputError, naming
from ...images.resize import crop_image, resize, shrunk_size
from ...numerics.arrays import Array, chunks
from ...runtime.parallel import items_within, pmap
from ..file_tree import FileTree
from ..image_set import check_pairs
from ..listing import only_one
from ..options import ReadOptions
from ..photos import Photos
from .ubo_layout import NOT_READ, parse


def read(tree: FileTree, options: ReadOptions) -> Photos | None:
    if tree.chosen and tree.chosen.lower().endswith((".big", ".mif")):
        raise InputError(f"{tree.path}: this is a UTIA BIG or MIF file. {NOT_READ}")
    signed = tree.chosen and tree.head(None, 4) in (b"!DFM", b"!FMF", b"!PVF", b"!BDI")
    if not (names := tree.names if signed else tree.ending(".btf", ".bdi", ".pvf")):
        return None
    name = only_one(tree, names, ".btf files")
    with naming(tree.label(name)):
        file = parse(tree.read(name))
        # Cropping the factors crops every photograph.
        texels = crop_image(np.arange(file.width * file.height).reshape(file.height, file.width), options.crop)
    limits.check(texels.size, limits.IMAGE_PIXELS, f"{tree.label(name)}: pixels")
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
            raise InputError(f"{tree.label(name)}: its factors multiply out to NaN or infinity")
        if not file.has_cosine:
            images *= np.cos(np.radians(file.pairs[numbers, 2], dtype=np.float32)).clip(0)[:, None, None]
        return np.stack([resize(image, size) for image in images.reshape(-1, *texels.shape, 3)])

    def load(numbers: Sequence[int]) -> Array:
        stack = np.empty((len(numbers), size[1], size[0], 3), np.float32)
        batches = chunks(len(numbers), min(items_within(1 << 22, texels.size), 16))
        pmap(lambda batch: np.copyto(stack[batch], expand(np.array(numbers[batch]))), batches)
        return stack

    pixel_mm, texel_pixels = options.texel_mm(file.width, file.pixel_mm), texels.shape[1] / size[0]
    capture = Photos(
        str(tree.path),
        f"Bonn {file.kind}",
        size,
        file.pairs,
        load,
        source_bytes=tree.size(name),
        texel_mm=pixel_mm and pixel_mm * texel_pixels,
        frame_width=file.width / texel_pixels,
    )
    check_pairs(capture, [f"pair {number}" for number in range(len(capture))])
    return capture
