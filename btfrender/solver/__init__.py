"""The least-squares solvers and low-rank factorisations that several stages of the pipeline share."""
