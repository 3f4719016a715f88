"""Measure what compression costs, fit the cost model, and report on it.

The public API is ``__all__``, which ``__init__.pyi`` lists. Submodules may change between releases.
Each name is imported on first use, so that the command line starts quickly.
"""

import os
import sys


def _quiet_on_ctrl_c(kind: type[BaseException], *details: object) -> None:
    if issubclass(kind, KeyboardInterrupt):
        os._exit(130)
    sys.__excepthook__(kind, *details)  # type: ignore[arg-type]


if "dcbench" in (os.path.basename(part).removesuffix(".exe") for part in sys.orig_argv[1:3]):
    sys.excepthook = _quiet_on_ctrl_c  # for the command line, before its imports take their time

import lazy_loader  # noqa: E402

from dcbench.registration import register_environment as _register_environment  # noqa: E402

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
_register_environment()
