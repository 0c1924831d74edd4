"""Arrays, colour, directions, Poisson solves and polynomials. Nothing here knows of materials."""
