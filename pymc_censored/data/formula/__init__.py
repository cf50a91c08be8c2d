"""From a table and a formula to bounds and design matrices. Nothing here needs PyMC."""

from pymc_censored.data.formula.design import Design, GroupDesign
from pymc_censored.data.formula.model_frame import Rows, read_rows

__all__ = ["Design", "GroupDesign", "Rows", "read_rows"]
