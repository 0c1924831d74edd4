"""Saying and recording what is done to a stack of photographs."""

from dataclasses import dataclass, replace

from ...errors import note
from ..options import ReadOptions


@dataclass(frozen=True)
class Repairs:
    options: ReadOptions
    done: tuple[str, ...] = ()

    def wanted(self, name: str) -> bool:
        return self.options.repairs(name)

    def after(self, name: str, sentence: str) -> "Repairs":
        """Report one of REPAIRS, with its off switch."""
        return self.after_finding(f"{sentence} (--no-repair {name})")

    def after_finding(self, sentence: str) -> "Repairs":
        note(sentence)
        return replace(self, done=(*self.done, sentence))
