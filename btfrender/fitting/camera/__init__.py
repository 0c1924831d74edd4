"""Fitting the camera and the lights along with a small, simple copy of the material."""
