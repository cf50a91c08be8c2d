"""Models that can be fitted, but can hardly be meant. Each check gives warnings with a remedy.

A check never changes how a row is read. It must stay silent on sound work, and where a reading may
be meant after all, its warning says how to confirm it.
"""

from pymc_censored.data.formula import Rows
from pymc_censored.likelihood.families.base import Family
from pymc_censored.model.plausibility import columns, limits, placeholders, repeats, times, units


def implausible(rows: Rows, family: Family) -> list[str]:
    return [
        *limits.idle_limits(rows),
        *limits.reversed_flag(rows),
        *limits.substituted_values(rows, family),
        *limits.unflagged_substitutes(rows, family),
        *units.limits_on_another_scale(rows, family),
        *units.turned_values(rows),
        *placeholders.placeholders(rows),
        *columns.outcome_among_terms(rows, family),
        *columns.flags_of_covariates(rows),
        *columns.dates_as_numbers(rows),
        *repeats.repeated_subjects(rows),
        *times.heavy_ties(rows, family),
        *times.times_as_normal(rows, family),
    ]
