"""The errors and the warning that callers of ``dcbench`` catch. They are ``jcora``'s too."""

from dcfiles.errors import Error, Infeasible, InputError, Notice

__all__ = ["Error", "Infeasible", "InputError", "Notice"]
