"""Fields over points and areas: their speed, their calibration, and what one gains in Boston.

    python -m benchmarks.places speed [--rows 1000 10000]
    python -m benchmarks.places calibration [--runs 60]
    python -m benchmarks.places boston

All tables but Boston's are simulated.
"""

import argparse
import multiprocessing
import resource
import sys
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from arviz_stats.base import array_stats
from scipy import stats

import pymc_censored as pc
from benchmarks.measuring import require_agreement
from pymc_censored.api.fitted import Fit
from pymc_censored.base.types import Draws, Floats, Integers, PymcModel
from pymc_censored.inference.nuts.regression import NutsSampler
from pymc_censored.inference.posterior import posterior_of
from pymc_censored.model.spec import Request, Spec, specify
from pymc_censored.model.terms.adjacency import Adjacency
from pymc_censored.model.terms.car import CarField
from pymc_censored.model.terms.gaussian_process import GaussianProcess
from tests.model.places import matern, scaled_covariance

POINTS = "censored(y, left=limit) ~ x + gp(east, north)"
AREAS = "bounds(least, most) ~ x + offset(log(people)) + car(area)"
LENGTH, SHARE = "length(gp(east, north))", "share(car(area))"
POINTS_SD, AREAS_SD = "sd(gp(east, north))", "sd(car(area))"
_TUNE, _DRAWS, _SUPPRESSED = 300, 500, 9

type Values = dict[str, float]


def points_table(
    places: Floats, field: Floats, truth: Values, rng: np.random.Generator
) -> pd.DataFrame:
    """A Tobit outcome, with about a third of the rows below the limit."""
    x, noise = rng.normal(size=(2, len(field)))
    y = truth["Intercept"] + truth["x"] * x + field + truth["sigma"] * noise
    columns = {"y": y.clip(-0.5), "limit": -0.5, "x": x}
    return pd.DataFrame(columns | {"east": places[:, 0], "north": places[:, 1]})


def areas_table(effects: Floats, truth: Values, rng: np.random.Generator) -> pd.DataFrame:
    """One count an area, with those under 10 suppressed."""
    x, people = rng.normal(size=len(effects)), rng.lognormal(3, 0.8, len(effects))
    cases = rng.poisson(people * np.exp(truth["Intercept"] + truth["x"] * x + effects))
    ends = {"least": cases * (cases > _SUPPRESSED), "most": cases.clip(_SUPPRESSED)}
    return pd.DataFrame(ends | {"x": x, "people": people, "area": range(len(cases))})


def lattice(across: int, down: int) -> Integers:
    cells = np.arange(across * down).reshape(down, across)
    sides = (cells[:-1], cells[1:]), (cells[:, :-1], cells[:, 1:])
    return np.vstack([np.column_stack([a.ravel(), b.ravel()]) for a, b in sides])


def _large(kind: str, rows: int) -> tuple[Request, pd.DataFrame]:
    rng, truth = np.random.default_rng(0), {"Intercept": 0, "x": 0.3, "sigma": 0.5}
    if kind == "gp":
        # Waves whose frequencies follow the Matérn spectrum, at a length of 2.
        places = rng.uniform(0, 10, (rows, 2))
        angles = places @ stats.multivariate_t(shape=np.eye(2) / 4, df=5).rvs(500, rng).T
        field = np.cos(angles + rng.uniform(0, 2 * np.pi, 500)).sum(1) / np.sqrt(250)
        return Request(formula=POINTS), points_table(places, field, truth, rng)
    across = next(k for k in range(int(rows**0.5), 0, -1) if rows % k == 0)
    adjacency = Adjacency(rows, pairs := lattice(across, rows // across))
    shared = adjacency.centred(adjacency.draw(rng), np.asarray)
    effects = 0.5 * (0.7**0.5 * shared + 0.3**0.5 * rng.normal(size=rows))
    return Request(formula=AREAS, family="poisson", neighbours=pairs), areas_table(
        effects, truth, rng
    )


def _in_pymc(spec: Spec, table: pd.DataFrame) -> PymcModel:
    """The same posterior, as PyMC's own examples write such models."""
    import pymc as pm

    from pymc_censored.model.estimands import estimands_of

    [field], x = spec.fields, table["x"].to_numpy()
    priors = {each.label: each.prior for each in estimands_of(spec) if each.prior}
    with pm.Model() as model:
        drawn = {k: getattr(pm, own.name)(k, **own.parameters) for k, own in priors.items()}
        eta = drawn["Intercept"] + drawn["x"] * (x - x.mean())
        if isinstance(field, GaussianProcess):
            covariance = drawn[POINTS_SD] ** 2 * pm.gp.cov.Matern52(2, ls=drawn[LENGTH])
            counts = [len(each) for each in field.waves.frequencies]
            process = pm.gp.HSGP(m=counts, L=list(field.waves.halves), cov_func=covariance)
            eta += process.prior("field", X=table[["east", "north"]].to_numpy())
            law = pm.Normal.dist(eta, drawn["sigma"])
            pm.Censored("y", law, lower=-0.5, upper=None, observed=table["y"])
            return model
        assert isinstance(field, CarField)
        # pm.ICAR takes a dense matrix, so its density is written out.
        shared, (first, second) = (
            pm.ZeroSumNormal("shared", 100, shape=len(x)),
            field.adjacency.pairs.T,
        )
        pm.Potential("gaps", -0.5 * ((shared[first] - shared[second]) ** 2).sum())
        mixed = pm.math.sqrt(drawn[SHARE] / field.adjacency.scaling[0]) * shared
        mixed += pm.math.sqrt(1 - drawn[SHARE]) * pm.Normal("own", shape=len(x))
        law = pm.Poisson.dist(
            table["people"].to_numpy() * pm.math.exp(eta + drawn[AREAS_SD] * mixed)
        )
        pm.Censored("y", law, lower=_SUPPRESSED, upper=None, observed=table["most"])
    return model


@dataclass(frozen=True)
class Timing:
    """Of one chain, without compiling. `gigabytes` is the process's peak."""

    seconds: float
    steps: float
    size: int
    draws: Draws
    gigabytes: float

    @property
    def ess(self) -> Floats:
        return np.array([array_stats.ess(values[None]) for values in self.draws.values()])

    def __str__(self) -> str:
        step = 1e6 * self.seconds / (self.steps * (_TUNE + _DRAWS))
        return (
            f"{self.size:,} parameters, {self.seconds:.1f} s, {self.steps:.0f} steps a draw of "
            f"{step:.0f} µs, least ESS {self.ess.min():.0f}, {self.gigabytes:.2f} GB"
        )


def _time(kind: str, rows: int, is_ours: bool) -> Timing:
    request, table = _large(kind, rows)
    spec, names = (
        specify(request, table),
        [POINTS_SD, LENGTH] if kind == "gp" else [AREAS_SD, SHARE],
    )
    size, run = (
        NutsSampler(spec).density.size,
        {"tune": _TUNE, "draws": _DRAWS, "chains": 1, "seed": 1},
    )
    if is_ours:
        from pymc_censored.api.fitting import sample
        from pymc_censored.inference.settings import Settings

        start = time.process_time()
        idata = sample(
            specify(request, table), Settings(cores=1, **run), log_likelihood=False
        ).idata  # type: ignore[arg-type]
    else:
        import nutpie

        compiled = nutpie.compile_pymc_model(_in_pymc(spec, table), var_names=names)
        start = time.process_time()
        idata = nutpie.sample(compiled, target_accept=0.9, progress_bar=False, **run)  # type: ignore[call-overload]
    seconds, peak = time.process_time() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    draws = {name: idata["posterior"][name].to_numpy().ravel() for name in names}
    return Timing(seconds, float(idata["sample_stats"]["n_steps"].mean()), size, draws, peak / 1e6)


def speed(sizes: list[int], kinds: list[str]) -> bool:
    """The peer runs at the first size."""

    def apart(kind: str, rows: int, is_ours: bool) -> Timing:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            found = pool.submit(_time, kind, rows, is_ours).result()
        print(f"{kind}, {rows:,} rows, {'ours' if is_ours else 'PyMC'}: {found}", flush=True)
        return found

    for kind in kinds:
        ours, *_ = [apart(kind, rows, True) for rows in sizes]
        peer = apart(kind, sizes[0], False)
        means, sds = (
            np.array([[f(x) for x in each.draws.values()] for each in (ours, peer)])
            for f in (np.mean, np.std)
        )
        require_agreement(
            kind, np.diff(means, axis=0), np.sqrt((sds**2 / [ours.ess, peer.ess]).sum(0))
        )
        ratio = ours.ess.min() / ours.seconds / (peer.ess.min() / peer.seconds)
        print(f"{kind}: {ratio:.1f} times the peer's ESS a second", flush=True)
    return True


_LINE = {"Intercept": pc.Prior("Normal", 0, 0.3), "x": pc.Prior("Normal", 0, 0.3)}


def _truth(priors: dict[str, pc.Prior], rng: np.random.Generator) -> Values:
    laws = {"Normal": rng.normal, "LogNormal": rng.lognormal, "Beta": rng.beta}
    return {k: float(laws[x.name](*x.parameters.values())) for k, x in priors.items()}  # type: ignore[operator]


def _study_of_points(rng: np.random.Generator) -> tuple[Fit, Values, pd.DataFrame, float]:
    """The field is drawn from the exact process. The last place is kept out of the fit."""
    medians = {"sigma": (0.5, 0.3), POINTS_SD: (1, 0.3), LENGTH: (3, 0.4)}
    priors = _LINE | {k: pc.Prior("LogNormal", np.log(x), sd) for k, (x, sd) in medians.items()}
    truth, places = _truth(priors, rng), rng.uniform(0, 10, (101, 2))
    covariance = truth[POINTS_SD] ** 2 * matern(places, places, truth[LENGTH])
    field = rng.multivariate_normal(np.zeros(len(places)), covariance)
    table = points_table(places, field, truth, rng)
    fit = _quick_fit(POINTS, table[:-1], rng, priors=priors)
    return fit, truth, table[-1:].assign(x=0), truth["Intercept"] + field[-1]


def _study_of_areas(rng: np.random.Generator) -> tuple[Fit, Values, pd.DataFrame, float]:
    """A lattice, a chain of three and two islands. The first area's row is kept out of the fit."""
    priors = _LINE | {AREAS_SD: pc.Prior("LogNormal", -0.7, 0.4), SHARE: pc.Prior("Beta", 1, 1)}
    truth, pairs, size = _truth(priors, rng), [*lattice(8, 8).tolist(), (64, 65), (65, 66)], 69
    covariance = truth[SHARE] * scaled_covariance(size, pairs) + (1 - truth[SHARE]) * np.eye(size)
    effects = truth[AREAS_SD] * rng.multivariate_normal(np.zeros(size), covariance)
    table = areas_table(effects, truth, rng)
    fit = _quick_fit(AREAS, table[1:], rng, priors=priors, family="poisson", neighbours=pairs)
    return fit, truth, table[:1].assign(x=0, people=1), truth["Intercept"] + effects[0]


def _quick_fit(formula: str, table: pd.DataFrame, rng: np.random.Generator, **model: object) -> Fit:
    run = {"chains": 1, "tune": 200, "draws": 400, "seed": int(rng.integers(2**31))}
    return pc.fit(formula, table, log_likelihood=False, progressbar=False, **model | run)  # type: ignore[arg-type]


def calibration(runs: int, kinds: list[str]) -> bool:
    """With truths drawn from the priors, each one's place in its posterior is uniform."""
    studies: dict[str, Callable[..., tuple[Fit, Values, pd.DataFrame, float]]]
    studies, least = {"gp": _study_of_points, "car": _study_of_areas}, 1.0
    for kind in kinds:
        lines, doubted, diverged = [], 0, 0
        for number in range(runs):
            fit, truth, new, there = studies[kind](np.random.default_rng([number, *kind.encode()]))
            posterior = posterior_of(fit)
            draws, main = (
                {x.label: x.of(posterior.draws) for x in posterior.estimands},
                posterior.spec.main,
            )
            draws["a new place"] = main.evaluate(
                posterior.draws, main.design.apply(new), new_group_seed=1
            )
            lines.append(
                {k: (draws[k] < x).mean() for k, x in (truth | {"a new place": there}).items()}
            )
            doubted += any(x.problem(posterior.draws) for x in posterior.spec.fields)
            diverged += bool(posterior.diverging.any())
        print(f"{kind}: {runs} studies; {doubted} doubted their basis, and {diverged} diverged")
        for name, places in pd.DataFrame(lines).items():
            least = min(least, p_value := stats.kstest(places, "uniform").pvalue)
            covered = " and ".join(f"{(abs(places - 0.5) < x / 2).mean():.0%}" for x in (0.5, 0.95))
            print(f"  {name}: 50% and 95% intervals held {covered}; uniform at p = {p_value:.2g}")
    return least > 0.001


def boston() -> bool:
    tracts = pd.read_csv(Path(__file__).parents[1] / "tests" / "reference" / "boston.csv")
    # Kilometres, at this latitude.
    tracts = tracts.assign(east=82.5 * tracts["LON"], north=111.1 * tracts["LAT"])
    towns = pd.factorize(tracts["TOWN"], sort=True)[0]
    folds = np.random.default_rng(0).permutation(towns.max() + 1)[towns] % 5
    sides = {"no field": "RM + log(LSTAT)", "field": "RM + log(LSTAT) + gp(east, north)"}
    fits = {
        name: pc.fit(
            f"censored(CMEDV, right=50) ~ {side}",
            tracts,
            chains=2,
            draws=500,
            tune=300,
            seed=1,
            progressbar=False,
        )
        for name, side in sides.items()
    }
    print(fits["field"])
    compared = pc.compare(fits, folds=folds, progressbar=False)
    print(compared)
    for name in ("cv", "looic"):
        before, after = (compared.criteria[x].pointwise[name] for x in sides)
        # Tracts of one town are alike, so the standard error is over towns.
        gains = (before - after).groupby(towns).sum()
        gain = f"{gains.sum():.1f} ± {gains.std() * len(gains) ** 0.5:.1f}"
        print(f"{name}: {before.sum():.1f} to {after.sum():.1f}, a gain of {gain}")
    return True


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description="Fields over points and areas.")
    parser.add_argument("part", choices=["speed", "calibration", "boston"])
    parser.add_argument("--rows", type=int, nargs="+", default=[1000, 10_000])
    parser.add_argument("--runs", type=int, default=60, help="simulated tables for each field")
    parser.add_argument("--fields", nargs="+", choices=["gp", "car"], default=["gp", "car"])
    chosen = parser.parse_args(arguments)
    parts = {
        "speed": lambda: speed(chosen.rows, chosen.fields),
        "calibration": lambda: calibration(chosen.runs, chosen.fields),
        "boston": boston,
    }
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pc.CensoredWarning)
        return 0 if parts[chosen.part]() else 1


if __name__ == "__main__":
    sys.exit(main())
