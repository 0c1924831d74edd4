"""Texture models, one to a file and named in `registry`. What they share is in `parts`."""
