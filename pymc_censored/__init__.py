"""Bayesian regression and model comparison for censored data, on PyMC."""

import lazy_loader

__version__ = "0.1.0"

# The exported names are listed in __init__.pyi. Each loads on first use, so that reading and
# checking a file never waits for PyMC.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
