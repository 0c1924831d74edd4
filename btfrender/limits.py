"""Sizes beyond which input is refused, checked before anything is allocated. See docs/limits.md."""

from .errors import InputError

IMAGE_PIXELS = 170_000_000  # just under the size at which Pillow refuses an image
HALVED_PIXELS = 260_000_000  # of a JPEG or HEIF photograph that is halved as it is decoded. Phones take 200 million.
FRAME_PIXELS = 8192 * 4352  # of a video, a dozen frames of which are held in memory
FILES = 200_000  # in a folder or a zip. A Bonn UBO2014 sample has 22,801 photographs.
DIRECTIONS = 2_000  # distinct views, or lights. Interpolating between them costs the cube of this.
NEAR_PHOTOGRAPHS = 200  # whose camera and lamp are positions
PAIRS = 1_000_000  # views × lights, each of which has weights
MEMBER_BYTES = 4 << 30  # of one file, which is read into memory whole
TEXT_BYTES = 32 << 20  # of a light file, a table or a manifest
UNPACKED_BYTES = 256 << 30  # of a zip of photographs, which is never unpacked at once
STORED_BYTES = 16 << 30  # of a model or a material, unpacked: twice the largest bake
VIEW_TEXELS = 600_000_000  # texels × lights of one view in a fit
FIT_TEXELS = 4096 * 4096  # of the sample in a fit, which holds a few dozen float images of it
CAPTURE_TEXELS = 200_000_000  # texels × views in a fit
RANGE_TEXELS = 6_000_000_000  # texels × lights in photometric stereo
TRIANGLES = 20_000_000  # that are drawn, with all instances, or whose pattern is laid. They take about 4 GB.
MESH_VALUES = 3 * TRIANGLES  # in one glTF accessor
INSTANCES = 2_000_000  # of meshes in a scene
GLB_BYTES = 2**32 - 1  # A GLB's header cannot state a larger size.
BAKE_SIDE = 16_384  # the largest texture on most GPUs
BAKE_BYTES = 8 << 30  # of the maps, the planes and the range map together
RENDER_SIDE = 8_192  # pixels, with supersampling: half the largest texture on most GPUs
ANIMATION_PIXELS = 1_000_000_000  # in all frames, which are held in memory as 3 GB
PLANES = 64  # in one subspace: 16 fetches for each pixel
SUBSPACES = 255  # A subspace's number is stored in a byte.

SHRINK = "use --crop or --max-size"


def check(value: int, limit: int, what: str, advice: str = "") -> None:
    if value > limit:
        raise InputError(f"{what}: {value:,} is over the limit of {limit:,}" + (f"; {advice}" if advice else ""))
