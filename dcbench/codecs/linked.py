"""The version of a C library that the standard library wraps without telling it."""

import ctypes
import importlib
import platform


def linked_version(library: str, module: str, function: str) -> str:
    """Ask ``function`` of the library behind ``module``; failing that, name this Python."""
    try:
        ask = getattr(ctypes.CDLL(importlib.import_module(module).__file__), function)
    except (AttributeError, ImportError, OSError):  # linked statically, as on Windows
        return f"{library} of Python {platform.python_version()}"
    ask.restype = ctypes.c_char_p
    return f"{library} {ask().decode().partition(',')[0]}"
