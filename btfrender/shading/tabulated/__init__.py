"""The papers' own form: subspaces, weighted by a table of the measured pairs of view and light.

`--reflectance none` and `--subspaces views|clusters` give it, and so do all files of versions 1 and 2.
shaders/tabulated/ is its twin.
"""
