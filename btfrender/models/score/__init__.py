"""Judging a tile against its sample. One score serves `auto`'s choice and the verdict."""
