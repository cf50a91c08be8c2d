"""`Crosscheck`: both engines' figures side by side, and whether they agree."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import stats

from jags_reference.engine import Nodes
from jags_reference.summaries import Estimate
from jags_reference.translation.joining import join_code, join_nodes
from pymc_censored.base.display import html_block, text_block, to_precision
from pymc_censored.base.errors import count, listing

#: The chance that two correct engines fail the check, over the whole table.
FALSE_ALARM_RATE = 0.001
DEVIANCE_TOLERANCE = 1e-6
# The errors are themselves estimates, the penalties' from as few as 50 batches.
_DEGREES_OF_FREEDOM = 49
_LEAST_ESS, _MOST_R_HAT = 100, 1.05


@dataclass(frozen=True)
class Pair:
    ours: Estimate
    jags: Estimate
    judged: bool = True


def limit_for(lines: int) -> float:
    """The largest |z| that passes, by Bonferroni's rule."""
    return float(stats.t.isf(FALSE_ALARM_RATE / 2 / lines, _DEGREES_OF_FREEDOM))


def tabulate(pairs: Mapping[tuple[str, str], Pair]) -> tuple[pd.DataFrame, float]:
    """The table, and the limit for its judged lines."""
    judged = np.array([pair.judged for pair in pairs.values()])
    limit = limit_for(int(judged.sum()))
    table = pd.DataFrame(
        [
            (p.ours.value, p.jags.value, np.hypot(p.ours.error, p.jags.error))
            for p in pairs.values()
        ],
        index=pd.MultiIndex.from_tuples(pairs, names=["quantity", "statistic"]),
        columns=["pymc_censored", "jags", "mcse"],
    )
    table["z"] = (table["pymc_censored"] - table["jags"]) / table["mcse"]
    return _with_verdicts(table, judged, limit), limit


def _with_verdicts(table: pd.DataFrame, judged: np.ndarray, limit: float) -> pd.DataFrame:
    verdicts = np.where(table["z"].abs() <= limit, "agrees", "differs")
    return table.assign(verdict=np.where(judged, verdicts, "not judged"))


def poor_mixing(engine: str, measures: Mapping[str, Mapping[str, float]], remedy: str) -> list[str]:
    """Wide errors would let anything pass, so chains that have not mixed fail the check."""
    poor = [
        label
        for label, measure in measures.items()
        if not measure["ess_bulk"] >= _LEAST_ESS or measure["r_hat"] > _MOST_R_HAT
    ]
    if not poor:
        return []
    return [
        f"No verdict is possible: in {engine}, {listing(poor)} had fewer than {_LEAST_ESS} "
        f"effective draws, or an R-hat above {_MOST_R_HAT}. {remedy}"
    ]


def differences(table: pd.DataFrame, limit: float) -> list[str]:
    """A sentence on the lines that differ, if any do."""
    differing = table.loc[table["verdict"] == "differs", "z"]
    if not len(differing):
        return []
    worst = differing.sort_values(key=abs, ascending=False)
    names = (f"{_label(*key)} (z = {z:.1f})" for key, z in worst.items())
    return [
        f"The engines are more than {limit:.1f} Monte Carlo errors apart in "
        f"{count(len(worst), 'figure')}: {listing(names)}."
    ]


def largest_difference(table: pd.DataFrame, limit: float) -> str:
    judged = table.loc[table["verdict"] != "not judged", "z"]
    return (
        f"The largest of {len(judged)} differences is {judged.abs().max():.1f} Monte Carlo errors "
        f"(limit {limit:.1f})"
    )


def shown(table: pd.DataFrame) -> pd.DataFrame:
    """As text, with only the digits that the errors support."""
    lines = {
        _label(*key): [*(to_precision(x, mcse) for x in (ours, jags, mcse)), f"{z:.1f}", verdict]
        for key, ours, jags, mcse, z, verdict in table.itertuples()
    }
    return pd.DataFrame(list(lines.values()), list(lines), table.columns)


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Crosscheck:
    """The result of `crosscheck`. It is true if it passed, and prints its reasons if not.

    Attributes
    ----------
    table : pandas.DataFrame
        By quantity and statistic: ``pymc_censored``, ``jags``, the ``mcse`` of their difference,
        that difference in errors (``z``), and a ``verdict``.
    limit : float
        The largest absolute ``z`` that passes.
    deviance_gap : float or None
        The largest relative difference between the two deviances at one of JAGS's draws. None if
        they are different quantities, or if those draws could not be put into your own model. A
        note then says why.
    code : str
        The JAGS model.
    data : dict
        Its data. Masked entries are not read.
    inits : list of dict
        Where each chain started.
    notes : tuple of str
        What was not compared, and why.
    jags_version : str
    seed, iterations : int
        JAGS's seed, and the kept iterations of each chain.
    """

    table: pd.DataFrame
    limit: float
    deviance_gap: float | None
    code: str
    data: Nodes
    inits: list[Nodes]
    notes: tuple[str, ...]
    jags_version: str
    seed: int
    iterations: int
    _doubts: tuple[str, ...]

    @property
    def problems(self) -> tuple[str, ...]:
        """Each reason why the check did not pass."""
        problems = list(self._doubts)
        if self.deviance_gap is not None and not self.deviance_gap <= DEVIANCE_TOLERANCE:
            problems.append(
                f"The likelihoods differ: at the same draw, the deviances are up to "
                f"{self.deviance_gap:.2g} apart, relatively; the limit is {DEVIANCE_TOLERANCE:g}."
            )
        return (*problems, *differences(self.table, self.limit))

    @property
    def passed(self) -> bool:
        """Whether both samplers mixed, the likelihoods are equal and every judged line agrees."""
        return not self.problems

    @property
    def verdict(self) -> str:
        """The outcome in words."""
        opening = f"The cross-check with JAGS {self.jags_version}"
        if not self.passed:
            return " ".join([f"{opening} FAILED.", *self.problems])
        gap = self.deviance_gap
        alike = "" if gap is None else f", and the deviances match draw by draw to {gap:.0e}"
        return f"{opening} passed. {largest_difference(self.table, self.limit)}{alike}."

    def __bool__(self) -> bool:
        return self.passed

    def __repr__(self) -> str:
        return text_block(self.printed)

    def _repr_html_(self) -> str:
        return html_block(self.printed)

    @property
    def printed(self) -> list[str | pd.DataFrame]:
        """The verdict, the table as it is shown, and then any notes."""
        return [self.verdict, shown(self.table), *self.notes]


def under_one_limit(parts: Mapping[str, Crosscheck]) -> dict[str, Crosscheck]:
    """Judged again, so that the chance of a false alarm holds for all of them together."""
    judged = {name: (x.table["verdict"] != "not judged").to_numpy() for name, x in parts.items()}
    limit = limit_for(sum(int(lines.sum()) for lines in judged.values()))
    return {
        name: replace(x, table=_with_verdicts(x.table, judged[name], limit), limit=limit)
        for name, x in parts.items()
    }


def joined(parts: Mapping[str, Crosscheck], note: str) -> Crosscheck:
    """One result, from those of independent models that are `under_one_limit`."""
    checks = list(parts.values())
    tables = [
        x.table.rename(index=f"{name}: ".__add__, level="quantity") for name, x in parts.items()
    ]
    gaps = [x.deviance_gap for x in checks if x.deviance_gap is not None]
    return replace(
        checks[0],
        table=pd.concat(tables),
        deviance_gap=float(np.max(gaps)) if gaps else None,
        code=join_code({name: x.code for name, x in parts.items()}),
        data=join_nodes([x.data for x in checks]),
        inits=[join_nodes(list(chain)) for chain in zip(*(x.inits for x in checks), strict=True)],
        notes=(note, *(f"{name}: {text}" for name, x in parts.items() for text in x.notes)),
        iterations=max(x.iterations for x in checks),
        _doubts=tuple(f"{name}: {text}" for name, x in parts.items() for text in x._doubts),
    )


def _label(quantity: str, statistic: str) -> str:
    return quantity if statistic == "total" else f"{quantity}, {statistic}"
