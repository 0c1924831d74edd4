"""Random-field models: `gmrf`, `car`, `car3d` and `compound`."""
