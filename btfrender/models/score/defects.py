"""What can be wrong with a tile, in the words that users are told."""

from dataclasses import dataclass

# For each field of `Defects`: what is wrong, and what to try.
DEFECTS = {
    "pattern": (
        "The tile breaks the sample's pattern.",
        "Use --model auto, and photograph two repeats or more each way, straight on.",
    ),
    "outlines": (
        "The tile has lost the sample's outlines.",
        "Use --model quilting, which keeps joints, cells and veins.",
    ),
    "repeats": (
        "The tile has visible repeats.",
        "--crop any striking spot out, or photograph a larger piece.",
    ),
    "light": (
        "Uneven light is baked into the tile.",
        "--crop the shadow or the highlight out, or photograph it again in even light.",
    ),
}


@dataclass(frozen=True)
class Defects:
    """Each is 0 where there is none of it, and 1 or more where it is plain to see."""

    pattern: float = 0.0  # Its lattice, its lines or its pieces break.
    outlines: float = 0.0  # They have dissolved into noise.
    repeats: float = 0.0  # A landmark comes back, or the whole does.
    light: float = 0.0  # Uneven light is baked in.

    @property
    def worst(self) -> float:
        return max(vars(self).values())

    def plain(self) -> list[str]:
        return plain_defects(vars(self)) or []


def plain_defects(measured: object) -> list[str] | None:
    """Name the defects that are plain to see, the worst first, from a file's record. None if it has none."""
    if not isinstance(measured, dict) or not all(isinstance(measured.get(name), int | float) for name in DEFECTS):
        return None
    return sorted((name for name in DEFECTS if measured[name] >= 1), key=lambda name: -measured[name])
