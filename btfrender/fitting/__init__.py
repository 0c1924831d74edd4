"""Estimating what `shading` defines: the camera, the reflectance and the residual. Arrays in, arrays out."""
