"""Turn photographs of a real material into a small, tileable material that renders in real time.

    capture = btfrender.read_capture("capture.zip")
    material = btfrender.bake(btfrender.fit(capture), size=1024)
    image = material.relight(view=(30, 0), light=(60, 90))

Arrays are [row, column, channel] with row 0 on top. +x is image right, +y is image up, and +z is the normal. A
direction is θ,φ in degrees: θ from the normal, and φ counter-clockwise from +x. Values are linear RGB, with the
light's cosine included.

The names in ``__all__`` are the public interface. Everything else may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .errors import BtfError, BtfWarning, GraphicsError, InputError
from .version import __version__ as __version__

if TYPE_CHECKING:
    from .api.bake import bake
    from .api.edit import edit
    from .api.export import export_material
    from .api.fit import fit
    from .api.range_map import range_map
    from .api.read import read_capture
    from .api.render import render_image
    from .api.scene import dress_scene
    from .api.synthesize import segment, synthesize
    from .api.validate import validate_material
    from .material.material import Material
    from .material.model import Model
    from .material.store import load
    from .pipeline.calibrate.capture import Capture
    from .render.plugin import GpuMaterial

__all__ = [
    "BtfError",
    "BtfWarning",
    "Capture",
    "GpuMaterial",
    "GraphicsError",
    "InputError",
    "Material",
    "Model",
    "bake",
    "dress_scene",
    "edit",
    "export_material",
    "fit",
    "load",
    "range_map",
    "read_capture",
    "render_image",
    "segment",
    "synthesize",
    "validate_material",
]

# Imported on first use, so that `--help` does not wait for NumPy and fitting never touches OpenGL.
_HOMES = {
    "Capture": "pipeline.calibrate.capture",
    "read_capture": "api.read",
    "Material": "material.material",
    "Model": "material.model",
    "load": "material.store",
    "GpuMaterial": "render.plugin",
    "bake": "api.bake",
    "fit": "api.fit",
    "range_map": "api.range_map",
    "dress_scene": "api.scene",
    "export_material": "api.export",
    "render_image": "api.render",
    "validate_material": "api.validate",
    "edit": "api.edit",
    "segment": "api.synthesize",
    "synthesize": "api.synthesize",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'btfrender' has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
