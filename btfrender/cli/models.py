"""`btfrender models`."""

import dataclasses


def models() -> None:
    """List the texture models and their parameters."""
    from ..models.registry import MODELS, method_named

    for name, method in zip(MODELS, map(method_named, MODELS)):
        last_paragraph = (method.manual or "").strip().split("\n\n")[-1]
        print(f"{name}: {' '.join(last_paragraph.split())}")
        for field in dataclasses.fields(method.parameters):
            facts = field.metadata
            print(f"    {f'{field.name}={field.default}':<16}{facts['meaning']} ({facts['low']} to {facts['high']})")
