"""Whether the draws of a series were stopped by the limits of its filter, and not by the data."""

import numpy as np

from pymc_censored.base.types import Draws
from pymc_censored.model.spec import Spec
from pymc_censored.model.terms.series import RHO

#: The filter has room for any run whose correlation from row to row is below this.
_SURELY_FINE = 0.99
#: A limit that cuts off any mass to speak of has this many draws pressed against it.
_HIGHEST_DRAWS = 8
#: As a power of the correlation, a small step towards 1.
_FURTHER = 0.8


def series_problems(spec: Spec, draws: Draws) -> list[str]:
    if not (tied := spec.dependence) or not tied.hidden.any():
        return []
    highest = np.argsort(draws[RHO])[-_HIGHEST_DRAWS:]
    further = {name: values[highest] for name, values in draws.items()}
    further[RHO] = further[RHO] ** _FURTHER
    if np.exp(-tied.decay(further, tied.series.gaps[tied.hidden]).min()) < _SURELY_FINE:
        return []
    with np.errstate(all="ignore"):
        values = spec.together(further, tied.counted(spec.rows.weights)).log_likelihood()
    if not np.isnan(values).any():
        return []
    return [
        f"The draws of {RHO} reach {draws[RHO].max():.6g}, where a long run of hidden values in "
        f"{tied.label} can no longer be integrated. Higher values were rejected, so {RHO} and its "
        "interval are too low. Rows so close nearly repeat one another: keep one in every few."
    ]
