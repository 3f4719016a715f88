"""Measure what compression costs, fit the cost model, and report on it.

The public API is ``__all__``, which ``__init__.pyi`` lists. Submodules may change between releases.
Each name is imported on first use, so that the command line starts quickly.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
