"""Sizes beyond which input is refused, checked before anything is allocated. See docs/limits.md."""

from .errors import InputError

IMAGE_PIXELS = 170_000_000
FILES = 200_000
DIRECTIONS = 2_000
NEAR_PHOTOGRAPHS = 200  # whose camera and lamp are positions
PAIRS = 1_000_000
MEMBER_BYTES = 4 << 30
TEXT_BYTES = 32 << 20
UNPACKED_BYTES = 256 << 30
STORED_BYTES = 16 << 30
VIEW_TEXELS = 600_000_000  # texels × lights of one view in a fit
FIT_TEXELS = 4096 * 4096
CAPTURE_TEXELS = 200_000_000  # texels × views in a fit
RANGE_TEXELS = 6_000_000_000  # texels × lights in photometric stereo
MESH_VALUES = 300_000_000  # in one glTF accessor
BAKE_SIDE = 16_384
BAKE_BYTES = 8 << 30
RENDER_SIDE = 8_192
ANIMATION_PIXELS = 1_000_000_000
PLANES = 64
SUBSPACES = 255  # A subspace's number is stored in a byte.

SHRINK = "use --crop or --max-size"


def check(value: int, limit: int, what: str, advice: str = "") -> None:
    if value > limit:
        raise InputError(f"{what}: {value:,} is over the limit of {limit:,}" + (f"; {advice}" if advice else ""))
