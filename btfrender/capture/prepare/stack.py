"""A stack of photographs with all that is to be done to them. Nothing is decoded until it is asked for."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ...errors import naming
from ...images.metadata import focal_length
from ...images.resize import Crop, crop_image, resize, shrunk_size
from ...numerics import colour
from ...numerics.arrays import Array
from ...runtime.parallel import imap
from ..photos import Photos
from .develop import Developer
from .repairs import Repairs

_KEPT_BYTES = 400 << 20  # of finished photographs that were costly to make


@dataclass(frozen=True, eq=False)
class Stack:
    developer: Developer
    repairs: Repairs
    numbers: tuple[int, ...]  # the developer's photographs that are used
    box: Crop  # in the frame's pixels
    size: tuple[int, int]
    dark: int | None = None  # the developer's photograph with the lamp off
    warps: Array | None = None  # (n, 3, 3): homographies from the frame's pixels to each photograph's
    alpha: Array | None = field(default=None, repr=False)  # (H, W) over the frame

    @classmethod
    def of(cls, developer: Developer) -> "Stack":
        """Take all of a developer's photographs, cropped and shrunk as the user says."""
        repairs = developer.repairs
        left, top, width, height = repairs.options.crop or (0, 0, *developer.size)
        box = (left, top, width, height)
        with naming(developer.tree.path):
            crop_image(np.broadcast_to(0, developer.size[::-1]), box)
        alpha = developer.opaque() if repairs.wanted("alpha") else None
        if alpha is not None:
            repairs = repairs.after("alpha", "Alpha: the transparent part is masked")
        whole = cls(developer, repairs, tuple(range(len(developer.names))), box, developer.size, alpha=alpha)
        return whole.within(box, repairs.options.max_size)

    @property
    def names(self) -> list[str]:
        return [self.developer.names[number] for number in self.numbers]

    def within(self, box: Crop, longest: int | None) -> "Stack":
        return replace(self, box=box, size=shrunk_size(*self._as_decoded(box)[2:], longest))

    @property
    def decoded_box(self) -> Crop:
        return self._as_decoded(self.box)

    def _as_decoded(self, box: Crop) -> Crop:
        left, top, width, height = (length // self.developer.reduction for length in box)
        return left, top, max(width, 1), max(height, 1)

    @cached_property
    def mask(self) -> Array | None:
        if self.alpha is None:
            return None
        inside = resize(crop_image(self.alpha[..., None], self.box), self.size)[..., 0] > 0.99
        return inside if inside.any() and not inside.all() else None

    @cached_property
    def _kept(self) -> dict[int, Array]:
        return {}

    @cached_property
    def _ambient(self) -> Array:
        assert self.dark is not None
        return colour.as_linear(self._framed(self.dark, None)) * self.developer.gains[self.dark]

    def image(self, index: int) -> Array:
        """Give one photograph (H, W, 3), as uint8 sRGB if nothing had to be done to its light, or linear float32."""
        if index in self._kept:
            return self._kept[index].copy()
        number = self.numbers[index]
        pixels = self._framed(number, None if self.warps is None else self.warps[index])
        if self.developer.gains[number] != 1:
            pixels = colour.as_linear(pixels) * self.developer.gains[number]
        if self.dark is not None:
            pixels = np.maximum(colour.as_linear(pixels) - self._ambient, 0)
        costly = self.size != self.developer.size or self.warps is not None or self.developer.headers[0].raw
        if costly and pixels.nbytes * len(self.numbers) < _KEPT_BYTES:
            self._kept[index] = pixels.copy()
        return pixels

    def _framed(self, number: int, warp: Array | None) -> Array:
        stored, box = self.developer.stored(number), self.decoded_box
        if warp is None:
            stored = crop_image(stored, box)
        else:
            from .align import rescaled, warped

            warp = rescaled(warp, self.developer.size, self.developer.decoded_size)
            stored = warped(stored, warp @ [[1, 0, box[0]], [0, 1, box[1]], [0, 0, 1]], box[2:])
        return resize(self.developer.developed(number, stored), self.size)

    def load(self, indices: Sequence[int]) -> Array:
        """Give some photographs (n, H, W, 3), as `image` does."""
        if len(indices) == 1:
            return self.image(indices[0])[None]
        stack = np.empty((len(indices), self.size[1], self.size[0], 3), np.uint8)
        for k, pixels in enumerate(imap(self.image, indices, self.developer.at_once)):
            if stack.dtype == np.uint8 and pixels.dtype != np.uint8:
                stack, narrow = np.empty(stack.shape, np.float32), stack
                stack[:k] = colour.as_linear(narrow[:k])
            stack[k] = pixels if stack.dtype == np.uint8 else colour.as_linear(pixels)
        return stack

    def previews(self, longest: int, indices: Sequence[int] | None = None) -> Array:
        """Give the photographs (n, h, w, 3) in linear light, shrunk to at most `longest` on a side."""
        small = self if max(self.size) <= longest else self.within(self.box, longest)
        return colour.as_linear(small.load(range(len(self.numbers)) if indices is None else indices))

    def capture(
        self, format_name: str, pairs: ArrayLike, *, azimuth_known: bool = True, pixel_mm: float | None = None
    ) -> Photos:
        """Make the stack's capture. `pixel_mm` is the width of the photographs' pixels, if their files state it."""
        pixel_mm = self.repairs.options.texel_mm(self.developer.size[0], pixel_mm)
        return Photos(
            name=str(self.developer.tree.path),
            format=format_name,
            size=self.size,
            pairs=np.asarray(pairs, np.float64),
            load=self.load,
            options=self.repairs.options,
            transfer=self.developer.transfer,
            source_bytes=self.developer.source_bytes,
            mask=self.mask,
            azimuth_known=azimuth_known,
            files=tuple(self.names),
            texel_mm=pixel_mm and pixel_mm * self.box[2] / self.size[0],
            focal_texels=focal_length(self.developer.headers[0].focal_35mm, self.developer.size)
            * self.size[0]
            / self.box[2],
            repairs=self.repairs.done,
            box=self.box,
            frame_width=self.developer.size[0] * self.size[0] / self.box[2],
            frames=self._frames,
        )

    def _frames(self, indices: Sequence[int], longest: int) -> tuple[list[Array], float]:
        whole = self.within((0, 0, *self.developer.size), longest)
        return list(whole.previews(longest, indices)), self.developer.size[0] / whole.size[0]
