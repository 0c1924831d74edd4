"""What a sample is built of: its lines, its lattice, its courses, and the perspective and light that hide them."""
