"""Checking a material against its measurements."""
