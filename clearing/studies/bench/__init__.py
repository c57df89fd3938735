"""Time solvers and methods on the same problems."""
