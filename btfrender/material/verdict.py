"""A material's quality in plain words: good, usable or poor, why, and what to do. A file keeps that of its fit."""

from dataclasses import dataclass, field
from typing import Any

GRADES = ("good", "usable", "poor")


@dataclass
class Verdict:
    grade: str = "good"
    reasons: list[str] = field(default_factory=list)
    advice: list[str] = field(default_factory=list)

    def add(self, grade: str, reason: str, advice: str | None = None) -> None:
        self.grade = max(self.grade, grade, key=GRADES.index)
        self.reasons.append(reason)
        if advice and advice not in self.advice:
            self.advice.append(advice)

    @property
    def explanation(self) -> str:
        return " ".join([*self.reasons, *self.advice])

    @property
    def headline(self) -> str:
        return f"Quality to expect: {self.grade}."

    @classmethod
    def recorded(cls, about: dict[str, Any]) -> "Verdict | None":
        """Give the verdict that a file was fitted with, if it holds one."""
        match about.get("verdict"):
            case {"grade": str(grade), "reasons": list(reasons), "advice": list(advice)} if grade in GRADES:
                return cls(grade, list(map(str, reasons)), list(map(str, advice)))
        return None
