"""Estimating what `shading` defines: the subspaces' planes and their angular table. Arrays in, arrays out."""
