"""Values that are observed where they are exact, and sampled within their bounds elsewhere."""

import numpy as np

from jags_reference.translation.law import RowLaw
from jags_reference.translation.script import Script


def write_values(
    script: Script,
    stem: str,
    law: RowLaw,
    lower: np.ndarray,
    upper: np.ndarray,
    starts: np.ndarray | None = None,
) -> None:
    """Give each node a value from `law`, under the name that `sampled_node` gives.

    The arrays are by node. Without `starts`, hidden values start a little inside their bounds.
    """
    node, hidden = sampled_node(stem, law), lower < upper
    if law.form.of_log:
        with np.errstate(divide="ignore"):
            lower, upper = np.log(np.maximum(lower, 0)), np.log(upper)
        starts = None if starts is None else np.log(starts)
    assert law.form.distribution
    with script.every_row():
        script.add(*map(law.fill, law.form.definitions))
        script.add(f"{node}[i] ~ {law.fill(law.form.distribution)}")
    if not hidden.all():
        script.data[node] = np.ma.masked_array(lower, hidden)
    if not hidden.any():
        return
    starts = _inside(lower, upper) if starts is None else starts
    script.start_all_chains(node, np.ma.masked_array(starts, ~hidden))
    # Our bounds are inclusive, and the lower one of dinterval is not.
    script.data[f"{stem}_limits"] = np.column_stack([np.nextafter(lower, -np.inf), upper])
    script.data[f"{stem}_within"] = np.ma.masked_array(np.ones(len(lower)), ~hidden)
    with script.some_rows(f"{stem}_hidden", np.flatnonzero(hidden) + 1):
        script.add(f"{stem}_within[i] ~ dinterval({node}[i], {stem}_limits[i, ])")


def sampled_node(stem: str, law: RowLaw) -> str:
    return f"log_{stem}" if law.form.of_log else stem


def _inside(lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """The middle of each range, with an open end put a little beyond all the finite ones."""
    ends = np.append(lower, upper)
    ends = ends[np.isfinite(ends)]
    step = ends.std() or 1.0
    return (np.maximum(lower, ends.min() - step) + np.minimum(upper, ends.max() + step)) / 2
