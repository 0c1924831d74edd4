"""Packing the Surface as maps, and fitting planes to what it leaves of the photographs."""
