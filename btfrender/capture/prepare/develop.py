"""Developing image files into light, the same way for a whole stack."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...errors import InputError, decoding, naming, warn
from ...images import dng, raw
from ...images.decode import Decoding, as_rgb
from ...images.metadata import Metadata
from ...images.picture import Picture
from ...images.profiles import Profile, assumed_transfer, developed, needs_conversion
from ...numerics.arrays import Array
from ...runtime.parallel import WORKING_BYTES, imap, items_within
from ..file_tree import FileTree
from .repairs import Repairs

_SAME_EXPOSURE = 1.02  # ratio of the longest to the shortest, under which none is levelled
_SENSOR_BITS = (10, 12, 14)  # that cameras write into 16-bit files without scaling them


class Developer:
    """Decodes a stack's files, and turns their stored values into light.

    A `calibrated` stack is taken as it is, in its first file's colour space. For any other, the headers decide on
    one orientation, one exposure and one white level. A lone TIFF of several pages is a stack of those.
    """

    def __init__(
        self, tree: FileTree, names: Sequence[str], repairs: Repairs, *, calibrated: bool, xyz: bool = False
    ) -> None:
        tree.mark_inputs(names)
        self.tree = tree
        self.repairs = repairs
        self._files = [(name, 0) for name in names]
        if calibrated:
            self.headers = [Metadata(profile=None if xyz else tree.header(names[0]).profile)] * len(names)
        else:
            self.headers = [tree.header(name) for name in names]
        if len(names) == 1 and self.headers[0].pages > 2:
            self._files = [(names[0], page) for page in range(self.headers[0].pages)]
            self.headers *= len(self._files)
        elif paged := [name for name, header in zip(names, self.headers) if header.pages > 1]:
            warn(f"{tree.label(paged[0])}: only its first page is read")
        self.names = [
            name if len(names) == len(self._files) else f"{name} page {page + 1}" for name, page in self._files
        ]
        self.source_bytes = sum(map(tree.size, names))
        self._how = Decoding(xyz) if calibrated else self._common_decoding()
        self.reduction = 1  # of the photographs' pixels across one that is decoded
        if self.headers[0].must_be_halved:
            self.reduction, self._how = 2, replace(self._how, halved=True)
        self._only: Array | None = None
        first = self.decoded(0)
        self._only = first if len(self._files) == 1 else None  # A lone picture is decoded once.
        self.decoded_size = (first.shape[1], first.shape[0])
        self.size = (first.shape[1] * self.reduction, first.shape[0] * self.reduction)
        if self.reduction > 1:
            sentence = "Size: photographs of {}×{} are decoded at half that".format(*self.size)
            self.repairs = self.repairs.after_finding(sentence)
        self.at_once = items_within(WORKING_BYTES, 6 * first.nbytes)
        self.gains = np.ones(len(self.names), np.float32)
        self._profiles = self._find_profiles(first)
        self.white_level: int | None = None
        self._stated = (
            "linear" if self.headers[0].raw and repairs.options.transfer == "auto" else repairs.options.transfer
        )
        if not calibrated:
            self._level_exposures()
            self._find_white_level(first)
        self.transfer = "its colour profile's" if self._profiles[0] else assumed_transfer(first, self._stated)

    def decoded(self, number: int) -> Array:
        """Decode a photograph's stored values (H, W, 3), whatever its size."""
        name, page = self._files[number]
        return as_rgb(self.tree.channels(name, self._how, page)) if self._only is None else self._only.copy()

    def stored(self, number: int) -> Array:
        """Decode a photograph that must have the stack's size."""
        pixels = self.decoded(number)
        if pixels.shape[1::-1] != self.decoded_size:
            width, height = np.multiply(pixels.shape[1::-1], self.reduction)
            raise InputError(
                f"{self.tree.label(self._files[number][0])}: is {width}×{height}, "
                f"but {self.names[0]} is {self.size[0]}×{self.size[1]}; all images must have one size"
            )
        return pixels

    def developed(self, number: int, pixels: Array) -> Array:
        """Convert some of a photograph's stored values to uint8 sRGB or linear float32. Its gain is still to come."""
        values = pixels / np.float32(self.white_level) if self.white_level else pixels
        return developed(values, self._profiles[number], self._stated)

    def opaque(self) -> Array | None:
        """Give the first photograph's alpha (H, W) from 0 to 1, if it hides anything."""
        if not self.headers[0].has_alpha or self.reduction > 1:
            return None
        alpha = Picture(self.tree.channels(self._files[0][0], self._how)).alpha
        return alpha if alpha is not None and alpha.min() < 0.5 < alpha.max() else None

    def _common_decoding(self) -> Decoding:
        name = self._files[0][0]
        if self.headers[0].raw:
            data = self.tree.read(name)
            with naming(self.tree.label(name)), decoding(self.tree.label(name), "a camera raw file"):
                flip, balance = raw.flip_and_balance(data)
                shading = ", and its lens shading undone" if dng.gain_maps(data) else ""
            how = Decoding(orientation=flip, balance=balance)
            self.repairs = self.repairs.after_finding(
                f"Camera raw: developed linearly, with the white balance of {name}{shading}"
            )
            if dng.is_uncalibrated(data):
                warn(f"{self.tree.label(name)}: it has no colour matrix, so the sensor's colours are taken as sRGB's")
            return how if self.repairs.wanted("orientation") else replace(how, orientation=None)
        tags = Counter(header.orientation for header in self.headers)
        # Files of different stored sizes were really turned, and their tags turn them back.
        if (
            len(tags) == 1
            or len({header.size for header in self.headers}) > 1
            or not self.repairs.wanted("orientation")
        ):
            return Decoding()
        usual, count = tags.most_common(1)[0]
        sentence = (
            f"Orientation: {len(self.names) - count} photographs are tagged as turned, and are read like the rest"
        )
        self.repairs = self.repairs.after("orientation", sentence)
        return Decoding(orientation=usual)

    def _find_profiles(self, first: Array) -> list[Profile | None]:
        stated = [None if header.raw else header.profile for header in self.headers]
        profiles, self.repairs = heeded_profiles(stated, first, self.repairs)
        return profiles

    def _level_exposures(self) -> None:
        known = [header.exposure for header in self.headers if header.exposure]
        if not known or max(known) < _SAME_EXPOSURE * min(known) or not self.repairs.wanted("exposure"):
            return
        usual = Counter(known).most_common(1)[0][0]
        self.gains *= [usual / (header.exposure or usual) for header in self.headers]
        sentence = f"Exposure: it varies {max(known) / min(known):.1f}× in EXIF, and is divided out"
        self.repairs = self.repairs.after("exposure", sentence)

    def _find_white_level(self, first: Array) -> None:
        most = 2 ** max(_SENSOR_BITS)
        if (
            first.dtype != np.uint16
            or first.max() >= most
            or self.headers[0].raw
            or self._profiles[0]
            or not self.repairs.wanted("white-level")
        ):
            return
        brightest = max(imap(lambda number: int(self.stored(number).max()), range(len(self.names)), self.at_once))
        if 0 < brightest < most:
            bits = next(bits for bits in _SENSOR_BITS if brightest < 2**bits)
            self._stated = "linear" if self._stated == "auto" else self._stated
            self.white_level = 2**bits - 1
            sentence = (
                f"White level: the 16-bit files hold {bits}-bit counts, whose transfer curve is taken as {self._stated}"
            )
            self.repairs = self.repairs.after("white-level", sentence)


def heeded_profiles(
    stated: Sequence[Profile | None], pixels: Array, repairs: Repairs
) -> tuple[list[Profile | None], Repairs]:
    """Keep the profiles that change such pixels, unless the user overrides them, and report that they are applied."""
    applies = repairs.wanted("profile") and repairs.options.transfer == "auto"
    profiles = [one if applies and needs_conversion(one, pixels) else None for one in stated]
    if any(profiles):
        source = "the ICC profile" if any(isinstance(one, bytes) for one in profiles) else "the named colour space"
        repairs = repairs.after("profile", f"Colour: converted to sRGB by {source}")
    return profiles, repairs
