"""Saved fits. docs/saved-fits.md describes the format."""

from pymc_censored.storage.fits import load, save
from pymc_censored.storage.freezing import freeze, thaw, used_table

__all__ = ["freeze", "load", "save", "thaw", "used_table"]
