"""`Caveat`: what limits trust in some figures, and the tests that find each kind."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pymc_censored.base.display import to_tenths
from pymc_censored.base.errors import count, name_rows
from pymc_censored.base.shortfalls import Shortfalls
from pymc_censored.inference.importance import good_k
from pymc_censored.scoring.penalties import OBSERVED, PAPER, PENALTIES

#: The criterion that answers the same question, where one is unreliable.
STAND_INS = {"dic": "dic_observed", "ped": "ped_observed", "bpic": "ped_observed", "waic": "looic"}
_BUILT_ON = {x.optimism: (x.ped,) for x in PENALTIES} | {
    PAPER.effective: (PAPER.dic, "bpic"),
    OBSERVED.effective: (OBSERVED.dic,),
}
#: A gap matters from the worth of one parameter, and from this share of a large penalty.
_MATERIAL_SHARE = 0.1
#: The variance of a row's log-likelihood that WAIC can bear (Vehtari et al. 2017).
_WAIC_VARIANCE = 0.4
#: A numerical error in a deviance that is below this is lost in the Monte Carlo error.
_DEVIANCE_ERROR = 0.5
#: A quadrature that misses this share of a law may miss several times that of a penalty.
_LOST_MASS = 0.01


@dataclass(frozen=True)
class Caveat:
    """Said of one model by `text`, and of several at once by `shared` and each one's `detail`."""

    text: str
    #: The figures that it makes unreliable. If empty, it applies to all of them.
    touches: tuple[str, ...] = ()
    #: With {figures} and {models} to fill in. Without it, `text` is said for each model.
    shared: str = ""
    detail: str = ""
    #: Whether a script, which prints no caveats, gets it as a warning.
    warns: bool = False

    def bears_on(self, figures: Iterable[str]) -> bool:
        """Whether it could change a ranking by any of these."""
        return not self.touches or not set(self.touches).isdisjoint(figures)


def find_caveats(
    pointwise: pd.DataFrame, mcse: Mapping[str, float], *, n_draws: int, method: str, noun: str
) -> list[Caveat]:
    totals = {name: float(pointwise[name].sum()) for name in mcse if name in pointwise}
    weights_fail = bool(pointwise["unreliable"].any())
    # Under failed weights the optimism has its own caveat, and another remedy.
    judged = [x.effective for x in PENALTIES] + [x.optimism for x in PENALTIES] * (not weights_fail)
    unsettled = [
        name
        for name in judged
        if np.isinf(totals[name]) or not mcse[name] <= max(0.5, 0.2 * totals[name])
    ]
    censored = ((pointwise["kind"] != "exact") & (pointwise["weight"] > 0)).any()
    pairs = (PAPER.effective, OBSERVED.effective, 1), (PAPER.optimism, OBSERVED.optimism, 2)
    departed = {
        paper: seen
        for paper, seen, worth in pairs
        if censored and seen in judged and seen not in unsettled
        if abs(totals[paper] - totals[seen]) > max(worth, _MATERIAL_SHARE * totals[seen])
    }
    if PAPER.effective in departed:
        # The optimism rests on the same divergences, however well it is estimated.
        departed[PAPER.optimism] = OBSERVED.optimism
    return [
        *_failed_weights(pointwise, n_draws, method, noun),
        *_unsettled([name for name in unsettled if name not in departed], pointwise, noun),
        *_departed(departed, totals),
        *_noisy_waic(pointwise, totals, weights_fail, noun),
    ]


def doubtful_refits(number: int) -> list[Caveat]:
    text = (
        f"The sampler diverged, or its chains disagreed, in {count(number, 'refit')}. "
        "Use more draws and tuning, or firmer priors."
    )
    return [Caveat(text)] if number else []


def merged(caveats: Mapping[str, Iterable[Caveat]]) -> list[Caveat]:
    """Several models' caveats, with those that they share said once."""
    alike: dict[tuple[str, str], dict[str, Caveat]] = {}
    for name, own in caveats.items():
        for caveat in own:
            key = (caveat.shared, "") if caveat.shared else (caveat.text, name)
            alike.setdefault(key, {})[name] = caveat
    said = []
    for group in alike.values():
        (name, first), *_ = group.items()
        touches = tuple(dict.fromkeys(x for caveat in group.values() for x in caveat.touches))
        text = f"{name!r}: {first.text}"
        if first.shared:
            models = [f"{x!r} ({c.detail})" if c.detail else repr(x) for x, c in group.items()]
            text = first.shared.format(figures=join(touches), models=join(models))
        said.append(Caveat(text, touches, warns=first.warns))
    return said


def join(items: Iterable[str]) -> str:
    *first, last = [*items] or [""]
    return f"{', '.join(first)} and {last}" if first else last


def _with_criteria(penalties: Iterable[str]) -> tuple[str, ...]:
    return tuple(name for penalty in penalties for name in (penalty, *_BUILT_ON[penalty]))


def _failed_weights(
    pointwise: pd.DataFrame, n_draws: int, method: str, noun: str
) -> Iterator[Caveat]:
    if not len(rows := pointwise.index[pointwise["unreliable"].to_numpy()]):
        return
    remedy = (
        f"Use refit=True{" in place of method='jags'" * (method == 'jags')}, which fits the "
        f"model again without each such {noun}."
    )
    yield Caveat(
        "PED, p_opt and looic are unreliable, and probably too low by more than their errors "
        f"show: Pareto k is above {good_k(n_draws):.2g} in {count(len(rows), noun)} of "
        f"{len(pointwise):,} ({name_rows(rows, noun)}). {remedy}",
        touches=("looic", *_with_criteria(x.optimism for x in PENALTIES)),
        shared="PED, p_opt and looic are unreliable, and probably too low, for {models}: Pareto k "
        f"is too high there. {remedy}",
        detail=name_rows(rows, noun),
        warns=True,
    )


def _unsettled(penalties: list[str], pointwise: pd.DataFrame, noun: str) -> Iterator[Caveat]:
    """Averages of KL that are infinite, or whose error shows that a few draws make them."""
    if not penalties:
        return
    shares, touches = pointwise[penalties[0]].to_numpy(), _with_criteria(penalties)
    rows = name_rows(pointwise.index[shares >= 0.5 * shares.max()], noun)
    why = "some draws give almost no probability to values that others expect"
    remedy = (
        "That happens when the data leave a shape or the end of a range open. Use looic, or "
        "firmer priors."
    )
    yield Caveat(
        f"{join(touches)} are unreliable, and may be infinite: {why}, most of all in {rows}. "
        f"{remedy}",
        touches,
        shared=f"{join(touches)} are unreliable, and may be infinite, for {{models}}: {why}. "
        f"{remedy}",
        warns=True,
    )


def unsettled_integrals(shortfalls: Shortfalls) -> Iterator[Caveat]:
    # The parts of the table add up, and a deviance is twice a log-likelihood.
    if (error := 2 * sum(shortfalls["effects"])) > _DEVIANCE_ERROR:
        yield Caveat(
            "The integral over the group effects did not converge at its largest rule, so these "
            f"criteria may be off by up to about {to_tenths(error)}. That happens where a group's "
            "rows are all censored on one side and the groups differ widely, or under several "
            "nested effects. Trust only differences well above that.",
            warns=True,
        )
    if (lost := max(shortfalls["divergence"], default=0.0)) > _LOST_MASS:
        touches = _with_criteria({PAPER.effective: "", PAPER.optimism: ""})
        yield Caveat(
            f"{join(touches)} are unreliable: the integral over an exact row's possible values did "
            f"not converge, and misses up to {lost:.1%} of their probability. Use looic.",
            touches,
            warns=True,
        )


def _departed(penalties: Mapping[str, str], totals: Mapping[str, float]) -> Iterator[Caveat]:
    """The paper's penalties, where censoring has taken them far from the observed ones."""
    if not penalties:
        return
    (paper, seen), *_ = penalties.items()
    touches = _with_criteria(penalties)
    detail = f"{paper} is {to_tenths(totals[paper])}, but {seen} is {to_tenths(totals[seen])}"
    why = (
        "The paper's penalty treats an exact row as one that could never have been censored, and "
        "a censored row as a mere yes or no."
    )
    instead = join(STAND_INS[name] for name in touches if name in ("dic", "ped"))
    yield Caveat(
        f"{join(touches)} are unreliable under this much censoring: {detail}. {why} "
        f"Use {instead}, or looic.",
        touches,
        shared=f"{{figures}} are unreliable under this much censoring, for {{models}}. {why} "
        "Use dic_observed and ped_observed, or looic.",
        detail=detail,
        warns=True,
    )


def _noisy_waic(
    pointwise: pd.DataFrame, totals: Mapping[str, float], weights_fail: bool, noun: str
) -> Iterator[Caveat]:
    """WAIC approximates looic, so a looic that holds shows whether such rows did any harm."""
    noisy = (pointwise["p_waic"] > _WAIC_VARIANCE * pointwise["weight"]).to_numpy()
    if not noisy.any() or (abs(totals["waic"] - totals["looic"]) <= 1 and not weights_fail):
        return
    yield Caveat(
        f"WAIC is unreliable: the variance of the log-likelihood is above {_WAIC_VARIANCE} in "
        f"{count(noisy.sum(), noun)} ({name_rows(pointwise.index[noisy], noun)}). Prefer looic.",
        touches=("waic",),
        shared="WAIC is unreliable for {models}: the variance of some rows' log-likelihood is "
        f"above {_WAIC_VARIANCE}. Prefer looic.",
    )
