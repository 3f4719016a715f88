"""The solvers. ``registry`` describes each, and imports its numerics only when it is loaded."""
