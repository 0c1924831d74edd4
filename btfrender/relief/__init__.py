"""Range maps from photographs. Arrays in, arrays out."""
