"""The last stage: synthesizing a material from a model, at a size or within a budget."""
