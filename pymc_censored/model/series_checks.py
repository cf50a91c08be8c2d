"""Whether an ``ar()`` is a valid model, and whether the filter can integrate it out."""

from pymc_censored.base.errors import DataError
from pymc_censored.data.formula import Rows
from pymc_censored.data.formula.series import Series
from pymc_censored.likelihood.families.base import Family
from pymc_censored.model.data_scale import is_probability
from pymc_censored.model.request import Request, link_of, stages_of
from pymc_censored.model.terms.series import WITH_ERRORS, calls_of


def filter_serves(rows: Rows, request: Request, family: Family) -> bool:
    """Whether the formula has an ``ar()`` that the filter can integrate out.

    The filter takes a family's own kernel, once for each time of a series.
    """
    if len(calls := calls_of(rows.designs[""])) != 1:
        return False
    series = Series.of(*calls)
    is_plain = not (family.takes_knots or stages_of(request) or rows.outcome.truncated.any())
    is_once = (rows.weights == 1).all() and (series.gaps > 0).all()
    is_alone = not (rows.episodes or any(own.hidden.any() for own in rows.readings.values()))
    return bool(is_plain and is_once and is_alone and not series.has_noise)


def check_series(rows: Rows, request: Request, family: Family) -> list[str]:
    """Refuse an ``ar()`` that is no model. Returns notes."""
    notes, is_filtered = [], filter_serves(rows, request, family)
    for name, design in rows.designs.items():
        for call in calls_of(design):
            series = Series.of(call)
            notes += series.notes
            if not name and is_probability(family, link_of(request, family)):
                raise DataError(
                    f"{call.label} cannot go with link='identity': the process would take a "
                    "probability outside 0 to 1. Use link='logit'."
                )
            if name or series.has_noise:
                continue
            # A subject's episodes may share a time, and so may the rows of one of two processes.
            if len(calls_of(design)) == 1 and not rows.episodes:
                series.refuse_repeats()
            if family.name in WITH_ERRORS and not is_filtered:
                notes.append(
                    f"In this model {call.label} has noise beside it, as with noise=True: sd(ar) "
                    "is the process's sd, and sigma that of the noise."
                )
    return notes
