"""The numerics that the fast solvers share. Nothing here is public API."""
