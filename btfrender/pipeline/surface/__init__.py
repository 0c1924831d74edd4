"""Estimating the Surface: the range map, and each texel's BRDF under a prior that the whole sample shares."""
