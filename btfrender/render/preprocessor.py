"""Resolving the material's `#if`s, for shading languages whose own preprocessor or array sizes are less able."""

import ast
import operator
import re
from collections.abc import Callable, Mapping
from typing import Any

_DIRECTIVE = re.compile(r"#(if|ifdef|elif|else|endif|define)\b *(.*)")
_OPERATORS: dict[type, Callable[[Any, Any], Any]] = {
    ast.Add: operator.add,
    ast.Mult: operator.mul,
    ast.Eq: operator.eq,
    ast.Gt: operator.gt,
}


def _evaluate(expression: str, defines: Mapping[str, int]) -> int:
    """Work out an expression of whole numbers. Raise KeyError for any name or operator that is not known."""

    def value(node: Any) -> int:
        match node:
            case ast.Constant(int(number)):
                return number
            case ast.Name(name):
                return defines[name]
            case ast.BinOp(left, operation, right) | ast.Compare(left, [operation], [right]):
                return int(_OPERATORS[type(operation)](value(left), value(right)))
            case ast.BoolOp(operation, values):
                return int((all if isinstance(operation, ast.And) else any)(map(value, values)))
        raise KeyError(expression)

    return value(ast.parse(expression.replace("&&", " and ").replace("||", " or ").strip(), mode="eval").body)


def resolved(source: str) -> str:
    """Keep only the branches that the source's own defines select, and write constant array sizes as numbers."""
    defines: dict[str, int] = {}
    branches: list[tuple[bool, bool]] = []  # for each open `#if`: whether this branch is kept, and whether any was

    def folded(brackets: re.Match[str]) -> str:
        try:
            return f"[{_evaluate(brackets[1], defines)}]"
        except KeyError:  # It has a variable in it.
            return brackets[0]

    kept = []
    for line in source.splitlines(keepends=True):
        directive, rest = found.groups() if (found := _DIRECTIVE.match(line)) else ("", "")
        if directive in ("if", "ifdef", "elif", "else"):
            taken = branches.pop()[1] if directive in ("elif", "else") else False
            if not all(keeps for keeps, _ in branches):  # Its condition may name what is not defined.
                holds = False
            else:
                holds = directive == "else" or (
                    rest in defines if directive == "ifdef" else bool(_evaluate(rest, defines))
                )
            branches.append((holds and not taken, holds or taken))
        elif directive == "endif":
            branches.pop()
        elif all(keeps for keeps, _ in branches):
            if directive == "define" and re.fullmatch(r"\w+ [\d(].*", rest) and "." not in rest:
                name, expression = rest.split(" ", 1)
                defines[name] = _evaluate(expression, defines)
            kept.append(re.sub(r"\[([\w +*]+)\]", folded, line))
    return "".join(kept)
