"""Atomic output, the archive of models and materials, package data and HTML pages."""
