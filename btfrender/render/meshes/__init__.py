"""Meshes: built-in shapes, users' files, and refinement for displacement. No OpenGL."""
