"""Fitted models, baked materials, their files, and the shader's NumPy twin."""
