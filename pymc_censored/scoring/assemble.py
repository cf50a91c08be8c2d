"""From a fitted model to its `Criteria`: totals, Monte Carlo errors and caveats."""

from dataclasses import replace

import numpy as np
import pandas as pd

from pymc_censored.base.errors import DataError, warn
from pymc_censored.base.interrupts import interruptible
from pymc_censored.base.shortfalls import collecting_shortfalls
from pymc_censored.scoring import refits, unit_refits
from pymc_censored.scoring.caveats import Caveat, doubtful_refits, find_caveats, unsettled_integrals
from pymc_censored.scoring.copies import copied_out
from pymc_censored.scoring.estimators import mcse_of_mean
from pymc_censored.scoring.evidence import evidence_figures
from pymc_censored.scoring.integrated_loo import integrate_rough_rows
from pymc_censored.scoring.options import Options
from pymc_censored.scoring.penalties import PENALTIES
from pymc_censored.scoring.pointwise import Tally, tally_rows
from pymc_censored.scoring.result import Criteria, caveats_of
from pymc_censored.scoring.scorable import Scorable
from pymc_censored.scoring.units import Units, conditional_effects, read_units, tally_units


class _ByRow:
    def __init__(self, scorable: Scorable, options: Options) -> None:
        self.scorable, self.options, observed = scorable, options, scorable.observed
        self.labels, self.kind, self.weights = observed.labels, observed.kind, observed.weights

    def tally(self) -> Tally:
        tally = tally_rows(self.scorable, jags=self.options.method == "jags")
        if self.options.method != "jags":
            integrate_rough_rows(tally, self.scorable)
        return tally

    def leave_out(self, places: np.ndarray) -> list[refits.LeftOut]:
        return refits.leave_out_rows(self.scorable, places, self.options)

    def cross_validate(self) -> refits.FoldScores:
        return refits.cross_validate(self.scorable, self.options)


class _ByUnit:
    def __init__(self, scorable: Scorable, options: Options, units: Units) -> None:
        self.scorable, self.options, self.units = scorable, options, units
        self.labels, self.kind, self.weights = units.labels, units.kind, np.ones(len(units.labels))

    def tally(self) -> Tally:
        return tally_units(self.scorable, self.units)

    def leave_out(self, places: np.ndarray) -> list[refits.LeftOut]:
        return unit_refits.leave_out_units(self.scorable, self.units, places, self.options)

    def cross_validate(self) -> refits.FoldScores:
        return unit_refits.cross_validate_units(self.scorable, self.units, self.options)


def compute(scorable: Scorable, options: Options) -> Criteria:
    with interruptible(), collecting_shortfalls() as shortfalls:
        criteria = _compute(scorable, options)
    return replace(criteria, _caveats=(*unsettled_integrals(shortfalls), *caveats_of(criteria)))


def _compute(scorable: Scorable, options: Options) -> Criteria:
    if scorable.id and options.unit is None:
        if options.method == "jags":
            raise DataError("JAGS's estimators score rows. Leave out method='jags', or id=.")
        options = replace(options, unit=scorable.id)
    scorable, options = copied_out(scorable, options)
    method, refit = options.method, options.refit
    if method == "jags" and scorable.chains < 2:
        raise DataError("JAGS's estimators pair chains, so they need two or more. Sample more.")
    units = None if options.unit is None else read_units(scorable, options.unit, options.unit_name)
    scored = _ByUnit(scorable, options, units) if units else _ByRow(scorable, options)
    weights, kind = scored.weights, _categorical(scored.kind)
    validated = None if options.folds is None else scored.cross_validate()
    tally = scored.tally()
    rows, influence = _combine(tally.rows), _combine(tally.influence)
    if not units:
        rows["exact_deviance"] = rows["mean_deviance"] * (scored.kind == "exact")
        influence["exact_deviance"] = tally.influence["exact_deviance"]
    # The deviance at the posterior mean is nearly free of Monte Carlo error.
    influence["p_plugin"] = deviance = influence["mean_deviance"]
    influence["dic_plugin"] = 2 * deviance
    influence["p_var"] = (deviance - deviance.mean()) ** 2 / 2
    influence["dic_var"] = deviance + influence["p_var"]

    refitted = (tally.rows["rough"] > 0) & refit
    left_out = scored.leave_out(np.flatnonzero(refitted))
    extra_variance = dict.fromkeys(influence, 0.0)
    if left_out:
        for name in left_out[0].figures:
            rows[name][refitted], errors = np.array([row.figures[name] for row in left_out]).T
            extra_variance[name] = float(((errors * weights[refitted]) ** 2).sum())
        for optimism, ped in ((x.optimism, x.ped) for x in PENALTIES):
            rows[ped] = rows["mean_deviance"] + rows[optimism]
            influence[optimism] = influence[optimism] - tally.influence[f"{optimism}_rough"]
            influence[ped] = deviance + influence[optimism]
            extra_variance[ped] = extra_variance[optimism]
        influence["looic"] -= (
            tally.influence["loo_excess_rough"] + tally.influence["deviance_rough"]
        )

    # In place: at a million rows, a second copy would be a tenth of the memory.
    shares = {name: np.multiply(values, weights, out=values) for name, values in rows.items()}
    totals = {name: float(values.sum()) for name, values in shares.items()}
    totals["p_var"] = float(deviance.var(ddof=1) / 2)
    totals["dic_var"] = totals["mean_deviance"] + totals["p_var"]
    mcse = {
        name: float(np.sqrt(mcse_of_mean(series, scorable.chains) ** 2 + extra_variance[name]))
        for name, series in influence.items()
    }
    if validated:
        shares["cv"], mcse["cv"] = validated.deviance, validated.mcse
        totals["cv"] = float(validated.deviance.sum())
    diagnostics = {
        "pareto_k": np.where(weights > 0, tally.rows["pareto_k"], np.nan),
        "unreliable": (tally.rows["unreliable"] > 0) & ~refitted,
        "refitted": refitted,
    }
    columns = {"kind": kind, "weight": weights} | shares | diagnostics
    pointwise = pd.DataFrame(columns, index=scored.labels, copy=False)
    doubtful = sum(row.doubtful for row in left_out) + (validated.doubtful if validated else 0)
    caveats = find_caveats(
        pointwise, mcse, n_draws=scorable.draws, method=method, noun="unit" if units else "row"
    )
    caveats += conditional_effects(scorable, units) if units else []
    for name, figure in (
        evidence_figures(scorable, units, deviance).items() if options.evidence else ()
    ):
        totals[name], mcse[name] = figure.value, figure.mcse
        caveats += figure.caveats
    return Criteria(
        **{"exact_deviance": np.nan} | totals,
        mcse=pd.Series(mcse, name="mcse"),
        pointwise=pointwise,
        method=method,
        n_draws=scorable.draws,
        unit=units.name if units else None,
        _observed=replace(
            scorable.compared, units=units.codes[scorable.outline_rows] if units else None
        ),
        _default_priors=scorable.default_priors * options.evidence,
        _caveats=(*caveats, *doubtful_refits(doubtful), *map(Caveat, scorable.caveats)),
    )


def warn_if_unreliable(criteria: Criteria) -> Criteria:
    """For scripts, which read the numbers and never print the caveats."""
    for caveat in caveats_of(criteria):
        if caveat.warns:
            warn(caveat.text)
    return criteria


def _categorical(labels: np.ndarray) -> pd.Categorical:
    """Without making a Python string of every row, as pandas would."""
    names, codes = np.unique(labels, return_inverse=True)
    return pd.Categorical.from_codes(codes, names.tolist())


def _combine(parts: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """The criteria from their parts; rows and influences add up alike."""
    deviance = parts["mean_deviance"]
    combined = {"mean_deviance": deviance}
    for penalty in PENALTIES:
        for name, criterion in ((penalty.effective, penalty.dic), (penalty.optimism, penalty.ped)):
            combined |= {name: parts[name], criterion: deviance + parts[name]}
    return combined | {
        "waic": deviance + parts["waic_excess"],
        "looic": deviance + parts["loo_excess"],
        "bpic": deviance + 2 * parts["p_d"],
        "p_plugin": parts["p_plugin"],
        "dic_plugin": deviance + parts["p_plugin"],
        "p_waic": parts["p_waic"],
    }
