"""Saying and recording what is done to a stack of photographs."""

from dataclasses import dataclass, replace

from ...errors import note, repaired
from ..options import ReadOptions


@dataclass(frozen=True)
class Repairs:
    options: ReadOptions
    done: tuple[str, ...] = ()

    def wanted(self, name: str) -> bool:
        return self.options.repairs(name)

    def after(self, name: str, sentence: str) -> "Repairs":
        """Report one of REPAIRS, with its off switch."""
        repaired(sentence := f"{sentence} (--no-repair {name})")
        return replace(self, done=(*self.done, sentence))

    def after_finding(self, sentence: str) -> "Repairs":
        """Report how the input was understood, which changed nothing in it."""
        note(sentence)
        return replace(self, done=(*self.done, sentence))
