"""Simulated cameras, lamps and phones, with their faults. The tests use them too."""
