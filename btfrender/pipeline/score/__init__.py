"""Scoring on held-out photographs, which chooses the maps and planes and gives the verdict."""
