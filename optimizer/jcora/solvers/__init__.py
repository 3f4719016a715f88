"""The solvers: one module each, and one line each in ``registry``."""
