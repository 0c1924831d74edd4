"""What a texel means: its features, their angular weights, and parallax.

This package is the shader's NumPy twin. Code elsewhere asks it what a texel shows, and assumes nothing of its own.
"""
