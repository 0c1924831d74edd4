"""Splitting a capture into subspaces, each a few planes weighted by an angular table."""
