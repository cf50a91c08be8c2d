"""``id=``: what a subject's earlier episodes change in the law of its later ones.

Each episode is truncated at its start, which is all that a hazard needs. A time scale also
remembers how much accelerated time has gone by, and a cure fraction how much the subject survived.
An episode's covariates hold until the next one starts, and the first ones have held from time 0.
"""

from dataclasses import replace

import numpy as np

from jags_reference.translation.script import Draws, Script
from pymc_censored.data.formula.episodes import Episodes
from pymc_censored.model.spec import Spec


def write_episodes(episodes: Episodes, script: Script, spec: Spec, draws: Draws) -> None:
    script.no_penalties = (
        "JAGS's pD and p_opt are those of single episodes, and a fit with id= is scored by "
        "subject, so those two are not compared."
    )
    accelerates, cure = not spec.family.decreasing, script.law.parameters.get("cure")
    # An episode that starts at 0 has no past, even if one of no length comes before it.
    places = np.flatnonzero(episodes.follows & (episodes.start[episodes.order] > 0))
    if not (len(places) and (accelerates or cure)):
        return
    later, earlier = (script.rows.nodes_of(episodes.order[x]) for x in (places, places - 1))
    previous = np.zeros(len(script.rows.source))
    previous[later - 1] = earlier
    since = np.where(previous > 0, episodes.start[script.rows.source], 0)
    script.data |= {"previous_episode": previous, "since": since}
    firsts = np.flatnonzero(previous == 0) + 1
    if accelerates:
        _write_clock(script, firsts, later)
    if cure:
        _write_cure(script, cure, firsts, later, earlier)


def _write_clock(script: Script, firsts: np.ndarray, later: np.ndarray) -> None:
    script.add("", "# Accelerated time passes at the rate exp(-eta), and carries over.")
    with script.some_rows("first_episodes", firsts):
        script.add("elapsed[i] <- 0")
    with script.some_rows("later_episodes", later):
        last = "previous_episode[i]"
        spent = f"(since[i] - since[{last}]) * exp(-eta[{last}])"
        script.add(f"elapsed[i] <- elapsed[{last}] + {spent}")
    with script.every_row():
        script.add("ahead[i] <- elapsed[i] * exp(eta[i]) - since[i]")
    script.law = replace(script.law, ahead="ahead[i]")


def _write_cure(
    script: Script, cure: str, firsts: np.ndarray, later: np.ndarray, earlier: np.ndarray
) -> None:
    law, until = script.law, np.zeros(len(script.rows.source))
    until[earlier - 1] = np.asarray(script.data["since"])[later - 1]
    script.data["until"] = until
    script.add(
        "",
        "# Truncation at an episode's start takes its covariates to have held all along.",
        "# The odds of cure make up for the survival that this misses.",
    )
    with script.some_rows("earlier_episodes", earlier):
        script.add(f"survival_at_exit[i] <- {law.survival('until[i]')}")
    with script.some_rows("first_episodes", firsts):
        script.add("missed[i] <- 0")
    with script.some_rows("later_episodes", later):
        last = "previous_episode[i]"
        script.add(
            f"survival_at_entry[i] <- {law.survival('since[i]')}",
            f"missed[i] <- missed[{last}] + log(survival_at_entry[i] / survival_at_exit[{last}])",
        )
    with script.every_row():
        script.add(f"carried_cure[i] <- ilogit(logit({cure}) + missed[i])")
    script.law = replace(law, parameters={**law.parameters, "cure": "carried_cure[i]"})
