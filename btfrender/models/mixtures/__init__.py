"""Mixture models over a sliding window."""
