"""In a stacked table of competing causes, a subject's rows share their hidden covariates."""

from dataclasses import replace

import numpy as np
import pandas as pd

from pymc_censored.data.formula.causes import TRANSITION
from pymc_censored.data.formula.episodes import Episodes
from pymc_censored.data.formula.expressions import column_node
from pymc_censored.model.request import StackedRequest
from pymc_censored.model.spec import Spec


def with_shared_readings(spec: Spec) -> Spec:
    """To the readings, a subject's causes are as its episodes: one look, and one hidden value."""
    if not (isinstance(spec.request, StackedRequest) and spec.rows.readings):
        return spec
    rows, size = spec.rows, len(spec.rows.weights)
    cause, subject = np.divmod(np.arange(size), size // spec.request.n_causes)
    ids, order = pd.Series(subject, name=TRANSITION), cause.astype(float)
    ties = Episodes.of(ids, column_node(TRANSITION), order, [], rows.weights > 0)
    readings = {name: replace(own, episodes=ties) for name, own in rows.readings.items()}
    return replace(spec, rows=replace(rows, readings=readings))
