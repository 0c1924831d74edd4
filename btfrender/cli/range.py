"""`btfrender range`."""

from ..storage.folders import atomic_folder, check_folder
from ..storage.outputs import write_bytes, write_json
from . import options
from .console import wrote
from .groups import CaptureOptions, ReliefEstimate

_MAPS = ("height", "normals", "albedo", "roughness", "specular", "metalness")
_LONGEST_PREVIEW = 4096  # pixels. A larger map's PNG shows every few texels.
_LARGEST_PLAIN_GAIN = 8  # An albedo darker than one over this is brightened in its preview, as is one above white.


def range_(
    source: options.Input,
    output: options.OutputFolder,
    *,
    force: options.Force = False,
    estimate: ReliefEstimate,
    reading: CaptureOptions,
) -> None:
    """Estimate the height, normals, albedo and gloss of a capture."""
    import numpy as np

    from ..api.range_map import relief_and_surface
    from ..images.encode import display_bytes, height_preview, png_bytes
    from ..numerics.colour import to_bytes
    from ..pipeline.surface.gloss_maps import gloss_maps

    check_folder(output, ["range.json", *(name + suffix for name in _MAPS for suffix in (".npy", ".png"))], force=force)
    arguments = estimate.arguments()
    capture = reading.open(source).in_memory()
    result, surface = relief_and_surface(capture, **arguments)
    every = slice(None, None, 1 + max(capture.size) // (_LONGEST_PREVIEW + 1))
    gain = 1 / max(float(np.percentile(result.albedo[::4, ::4], 99.5)), 1e-9)
    previews = {
        "height": height_preview(result.height[every, every]),
        "normals": to_bytes(0.5 + 0.5 * result.normals[every, every]),
        "albedo": display_bytes(result.albedo[every, every] * (1 if 1 <= gain < _LARGEST_PLAIN_GAIN else gain)),
    }
    gloss = gloss_maps(capture, result, surface)
    previews |= {name: to_bytes(image[every, every]) for name, image in gloss.items()}
    with atomic_folder(output, force=force) as folder:
        for name, preview in previews.items():
            np.save(folder / f"{name}.npy", gloss[name] if name in gloss else getattr(result, name))
            write_bytes(folder / f"{name}.png", png_bytes(preview))
        write_json(folder / "range.json", result.describe() | {"transfer": capture.transfer})
    wrote(output)
