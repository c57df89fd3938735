"""The only package that knows a solver."""
