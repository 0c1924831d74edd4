"""The steps from a capture to a model, and from a model to a material."""
