"""Fitting, baking and exporting whole libraries."""
