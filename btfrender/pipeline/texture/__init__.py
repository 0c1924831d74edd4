"""Fitting a texture model to the sample's range map, maps and planes, or to a plain image."""
