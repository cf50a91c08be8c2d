"""`Criteria`: the labelled result, which prints its own errors and caveats."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal

import numpy as np
import pandas as pd

from pymc_censored.base.display import Part, html_block, text_block, with_error
from pymc_censored.base.errors import DataError, count
from pymc_censored.inference.importance import good_k
from pymc_censored.scoring.caveats import STAND_INS, Caveat, join
from pymc_censored.scoring.scorable import Observed

if TYPE_CHECKING:
    from arviz_stats.utils import ELPDData

#: Every figure, in the order of `Criteria.table`.
MEANINGS = {
    "looic": "leave-one-out cross-validation",
    "cv": "cross-validation over folds",
    "dic_observed": "mean_deviance + p_observed",
    "ped_observed": "mean_deviance + p_opt_observed",
    "log_evidence": "log p(data); higher is better",
    "bpic_full": "Ando's BPIC, in full",
    "mean_deviance": "posterior mean of -2 log-likelihood",
    "p_observed": "effective parameters",
    "p_opt_observed": "optimism",
    "p_d": "the paper's effective parameters (Plummer 2002)",
    "dic": "mean_deviance + p_d",
    "p_opt": "the paper's optimism (Plummer 2008)",
    "ped": "mean_deviance + p_opt",
    "bpic": "mean_deviance + 2 p_d (Ando's simplified form)",
    "waic": "widely applicable information criterion",
    "p_waic": "WAIC's effective parameters",
    "p_plugin": "mean_deviance less the deviance at the posterior mean",
    "dic_plugin": "mean_deviance + p_plugin (Spiegelhalter's DIC)",
    "p_var": "half the variance of the deviance",
    "dic_var": "mean_deviance + p_var (Gelman's DIC)",
    "exact_deviance": "mean_deviance of the exact rows alone; not a criterion",
}
#: What a printed result leads with, and what it gives in one line after that.
LEADING = ("looic", "cv", "dic_observed", "ped_observed", "mean_deviance", "p_observed")
OF_EVIDENCE = ("log_evidence", "bpic_full")
OF_THE_PAPER = ("p_d", "dic", "p_opt", "ped")
#: The command line says its own words in place of these.
THE_REST = "See .table for every figure, and .caveats for every caveat."


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Criteria:
    """A model's criteria over every row, on the deviance scale: lower is better.

    Attributes
    ----------
    mean_deviance, looic, waic : float
        See the manual's page on criteria.
    p_observed, dic_observed, p_opt_observed, ped_observed : float
        Plummer's effective number of parameters and optimism, from what could have been seen of
        each row, and the mean deviance plus each. They hold under any censoring.
    p_d, dic, p_opt, ped : float
        The same as the paper and JAGS define them. They can mislead under heavy censoring.
    bpic : float
        Ando's simplified form, ``mean_deviance + 2 * p_d``.
    p_plugin, dic_plugin : float
        With Spiegelhalter's penalty: the mean deviance less that at the posterior mean.
    p_var, dic_var : float
        With Gelman's penalty: half the variance of the deviance.
    p_waic : float
        WAIC's effective number of parameters.
    exact_deviance : float
        The mean deviance of the exact rows alone, as ``dinterval`` in JAGS reports it. It is
        there to show that fault, and is not a criterion.
    cv : float or None
        The held-out deviance, if `folds` were given.
    log_evidence, bpic_full : float or None
        With ``evidence=True``: log p(data), and Ando's BPIC in full. Where one cannot be estimated
        well it is NaN, and a caveat says why.
    unit : str or None
        The name of the units, if those were scored in place of rows.
    mcse : pandas.Series
        The Monte Carlo standard error of each of the above.
    pointwise : pandas.DataFrame
        Each row's or unit's share, with its ``kind``, ``weight``, ``pareto_k``, and whether
        it is ``unreliable`` or was ``refitted``.
    """

    mean_deviance: float
    p_d: float
    dic: float
    p_opt: float
    ped: float
    p_observed: float
    dic_observed: float
    p_opt_observed: float
    ped_observed: float
    waic: float
    looic: float
    bpic: float
    p_plugin: float
    dic_plugin: float
    p_var: float
    dic_var: float
    p_waic: float
    exact_deviance: float
    cv: float | None = None
    log_evidence: float | None = None
    bpic_full: float | None = None
    unit: str | None = None
    mcse: pd.Series
    pointwise: pd.DataFrame
    method: str
    n_draws: int
    _observed: Observed = field(repr=False)
    _caveats: tuple[Caveat, ...] = field(repr=False)
    _default_priors: tuple[tuple[str, str], ...] = field(default=(), repr=False)

    @property
    def caveats(self) -> tuple[str, ...]:
        """What limits trust in these figures, and what to do. Those that touch looic come first."""
        ordered = sorted(self._caveats, key=lambda caveat: not caveat.bears_on(["looic"]))
        return tuple(caveat.text for caveat in ordered)

    @property
    def table(self) -> pd.DataFrame:
        """Every figure: its ``estimate`` and ``mcse``, whether it is ``reliable``, ``meaning``."""
        lines = {
            name: (getattr(self, name), self.mcse[name], name not in doubted(self), meaning)
            for name, meaning in MEANINGS.items()
            if name in self.mcse
        }
        return pd.DataFrame.from_dict(
            lines, orient="index", columns=["estimate", "mcse", "reliable", "meaning"]
        )

    @property
    def unreliable_rows(self) -> pd.Index:
        """The rows whose share of `p_opt`, `ped` and `looic` cannot be trusted."""
        return self.pointwise.index[self.pointwise["unreliable"].to_numpy()]

    def to_arviz(self, criterion: Literal["looic", "waic", "cv"] = "looic") -> "ELPDData":
        """The criterion as ``ELPDData`` for ``az.compare``, with each row repeated by weight."""
        import xarray as xr
        from arviz_stats.utils import ELPDDataLOO

        from pymc_censored.scoring.elpd import CrossValidated, Waic

        if criterion not in ("looic", "waic", "cv") or criterion not in self.pointwise:
            raise DataError("ArviZ takes 'looic', 'waic', or 'cv' if folds were given.")
        rows = self.pointwise[self.pointwise["weight"] > 0]
        copies = rows["weight"].to_numpy(np.int64)
        elpd = np.repeat(rows[criterion].to_numpy() / copies / -2, copies)
        shared = {
            "elpd": float(elpd.sum()),
            "se": float(np.sqrt(len(elpd) * elpd.var())),
            "p": (getattr(self, criterion) - self.waic) / 2 + self.p_waic,
            "n_samples": self.n_draws,
            "n_data_points": len(elpd),
            "scale": "log",
            "good_k": good_k(self.n_draws),
            "elpd_i": xr.DataArray(elpd, dims="row"),
        }
        if criterion != "looic":
            return (Waic if criterion == "waic" else CrossValidated)(warning=False, **shared)
        k = rows["pareto_k"].where(rows["unreliable"] | (rows["pareto_k"] < shared["good_k"]), 0)
        pareto_k = xr.DataArray(np.repeat(k.to_numpy(), copies), dims="row")
        return ELPDDataLOO(warning=bool(rows["unreliable"].any()), pareto_k=pareto_k, **shared)

    def __repr__(self) -> str:
        return text_block(criteria_parts(self))

    def _repr_html_(self) -> str:
        return html_block(criteria_parts(self))


def observed_of(criteria: Criteria) -> Observed:
    return criteria._observed


def caveats_of(criteria: Criteria) -> tuple[Caveat, ...]:
    return criteria._caveats


def default_priors_of(criteria: Criteria) -> tuple[tuple[str, str], ...]:
    return criteria._default_priors


def doubted(criteria: Criteria) -> set[str]:
    """The figures that the caveats call unreliable."""
    return {name for caveat in caveats_of(criteria) for name in caveat.touches}


def figure(criteria: Criteria, name: str, most: int = 1) -> str:
    """With only the digits that its error supports, and a ? if it is unreliable."""
    shown = with_error(getattr(criteria, name), criteria.mcse[name], most)[0]
    return shown + "?" * (name in doubted(criteria))


def criteria_parts(criteria: Criteria) -> list[Part]:
    """The few figures that answer the question, and the caveats that touch those."""
    jags, table = criteria.method == "jags", criteria.table
    names = [name for name in (*LEADING, *OF_EVIDENCE, *OF_THE_PAPER * jags) if name in table.index]
    lines = [
        [*with_error(estimate, mcse), meaning + "; unreliable" * (not reliable)]
        for estimate, mcse, reliable, meaning in table.loc[names].itertuples(index=False)
    ]
    rows = count(int(observed_of(criteria).weights.sum()), "row")
    if criteria.unit:
        rows += f", scored as {len(criteria.pointwise):,} units of {criteria.unit!r}"
    how = ", by JAGS's estimators" if jags else ""
    paper = join(f"{name} {figure(criteria, name)}" for name in OF_THE_PAPER)
    return [
        f"Criteria from {count(criteria.n_draws, 'draw')} and {rows}{how}. Lower is better.",
        pd.DataFrame(lines, index=names, columns=["estimate", "MC error", "meaning"]),
        *[f"As the paper and JAGS define them: {paper}."] * (not jags),
        *caveat_parts(caveats_of(criteria), names),
    ]


def caveat_parts(caveats: Sequence[Caveat], figures: Collection[str]) -> list[Part]:
    """In full, the caveats that bear on `figures`; the others in a sentence."""
    others = {x for caveat in caveats if not caveat.bears_on(figures) for x in caveat.touches}
    names = [name for name in MEANINGS if name in others and not name.startswith("p_")]
    aside = ""
    if names:
        instead = dict.fromkeys(STAND_INS.get(name, "looic") for name in names)
        advice = [name for name in instead if name not in others]
        aside = f"Here {join(names)} {'is' if len(names) == 1 else 'are'} unreliable"
        aside += f"; use {join(advice)}. " if advice else ". "
    return [*(caveat.text for caveat in caveats if caveat.bears_on(figures)), aside + THE_REST]
