"""Competing events in intervals. JAGS samples each event's time, which all causes must reach.

The table has a block of the same stays for each cause. Its rows are written as they stand, and a
factor for each such event turns them into its density at that time, times its rivals' survival.
"""

import numpy as np

from jags_reference.translation.likelihood import CEILING
from jags_reference.translation.script import Draws, NotExpressible, Script
from pymc_censored.model.spec import Spec
from pymc_censored.model.stages.competition import CompetingIntervals

#: Stands for the time 0, whose log some families take.
_ALMOST_0 = 1e-300


def write_competing(stage: CompetingIntervals, script: Script, spec: Spec, draws: Draws) -> None:
    outcome, rows, law = spec.rows.outcome, script.rows, script.law
    if "cure" in law.parameters:
        raise NotExpressible("Competing events with a cure fraction have no JAGS translation.")
    size = len(outcome.lower)
    in_interval = (outcome.lower < outcome.upper) & np.isfinite(outcome.upper)
    events = np.flatnonzero(in_interval & (spec.rows.weights > 0))
    own = rows.nodes_of(events)
    steps = np.arange(1, stage.n_causes) * (size // stage.n_causes)
    rivals = np.concatenate([rows.nodes_of((events + step) % size) for step in steps])
    event_of = np.zeros(len(rows.source))
    event_of[rivals - 1] = np.tile(own, len(steps))
    after, by = np.maximum(rows.ends["lower"], _ALMOST_0), rows.ends["upper"]
    no_factor = np.ma.masked_all(len(after))
    no_factor[np.append(own, rivals) - 1] = 0
    script.data |= {"event_of": event_of, "after": after, "by": by, "no_factor": no_factor}

    script.add("", "# The times of competing events, with factors by the zeros trick")
    with script.some_rows("events", own):
        interval = f"({law.survival('after[i]')}) - ({law.survival('by[i]')})"
        script.add(
            "event_time[i] ~ dunif(after[i], by[i])",
            f"log_factor[i] <- {law.fill(law.form.log_density, 'event_time[i]')} - log({interval})",
        )
    with script.some_rows("rivals", rivals):
        reached, censored = law.survival("rival_time[i]"), law.survival("after[i]")
        script.add(
            "rival_time[i] <- event_time[event_of[i]]",
            f"log_factor[i] <- log({reached}) - log({censored})",
        )
    with script.some_rows("with_factor", np.append(own, rivals)):
        script.add(f"no_factor[i] ~ dpois({CEILING} - log_factor[i])")
    script.note_latent("the times of events within their intervals")
