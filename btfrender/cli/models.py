"""`btfrender models`."""

import dataclasses


def models() -> None:
    """List the texture models and their parameters."""
    from ..models.registry import MODELS

    for name, method in MODELS.items():
        last_paragraph = (method.manual or "").strip().split("\n\n")[-1]
        print(f"{name}: {' '.join(last_paragraph.split())}")
        for field in dataclasses.fields(method.parameters):
            facts = field.metadata
            print(f"    {f'{field.name}={field.default}':<16}{facts['meaning']} ({facts['low']} to {facts['high']})")
