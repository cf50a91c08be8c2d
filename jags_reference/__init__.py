"""Real JAGS, as a reference for pymc_censored. Running it needs the ``jags`` extra."""

import lazy_loader

# The exported names are listed in __init__.pyi. Each loads on first use, so that running JAGS
# alone never waits for PyMC.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
