"""The last stage: making a material, an atlas and its layout, from a model."""
