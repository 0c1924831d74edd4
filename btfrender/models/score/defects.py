"""What can be wrong with a tile, in the words that users are told."""

from dataclasses import dataclass

# What each field of `Defects` means.
_FAULTS = {
    "pattern": "breaks the sample's pattern",
    "outlines": "has lost the sample's outlines",
    "repeats": "has visible repeats",
    "light": "has uneven light baked in",
}
_REMEDIES = {
    "pattern": "It needs a sample with two repeats or more each way, seen straight on.",
    "outlines": "It needs a larger sample, with whole joints, cells or veins.",
    "repeats": "Choose a --crop without any striking spot, or a larger sample.",
    "light": "Choose a --crop without the shadow or the highlight, or a sample in even light.",
}
_BY_THE_MODEL = ("pattern", "outlines")  # The others lie in the sample.
PLAIN = 1.0  # From this measure, a defect is plain to see.
# From these measures, a close look finds it.
_SLIGHT = {"pattern": 0.55, "outlines": 0.75, "repeats": 0.75, "light": 0.75}


def describe_defect(name: str, *, model_was_chosen: bool, is_plain: bool = True) -> tuple[str, str]:
    """Say what is wrong, and what to try. If `auto` chose the model, then no other did better."""
    remedy = "Let --model auto choose." if name in _BY_THE_MODEL and not model_was_chosen else _REMEDIES[name]
    return f"The tile {_FAULTS[name]}{'' if is_plain else ', on a close look'}.", remedy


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
        return plain_defects(vars(self))


def visible_defects(measured: object) -> list[str] | None:
    """Name the defects that a close look finds, the worst first, from a file's record. None if it has none."""
    if not isinstance(measured, dict) or not all(isinstance(measured.get(name), int | float) for name in _FAULTS):
        return None
    return sorted((name for name in _FAULTS if measured[name] >= _SLIGHT[name]), key=lambda name: -measured[name])


def plain_defects(measured: dict[str, float] | None) -> list[str]:
    return [name for name in visible_defects(measured) or () if measured and measured[name] >= PLAIN]
