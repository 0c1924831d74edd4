"""From captures to models, and from models to materials."""

from .baking import bake
from .fitting import fit
from .ranging import range_map
from .textures import edit, segment, synthesize

__all__ = ["bake", "edit", "fit", "range_map", "segment", "synthesize"]
