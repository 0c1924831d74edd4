"""Measurements that all texture models share: principal axes, spectra, histograms and lattices."""
