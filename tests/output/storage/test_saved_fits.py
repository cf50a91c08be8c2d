import json
import pickle
import subprocess
import sys

import arviz as az
import h5py
import numpy as np
import pandas as pd
import pytest

import pymc_censored as pc
from pymc_censored.inference.posterior import posterior_of
from pymc_censored.model import baselines, freezing
from pymc_censored.model.estimands import estimands_of
from pymc_censored.model.spec import Request, specify
from pymc_censored.model.terms import linear
from pymc_censored.output.storage import container
from pymc_censored.scoring.regression import scorable_regression
from tests.output.storage import models
from tests.promises.record import RELEASES
from tests.shared import OUTLIER, table_with_an_outlier

pytestmark = pytest.mark.filterwarnings("ignore::pymc_censored.CensoredWarning")
FOLDER = RELEASES / "0.1.0" / "fits"


@pytest.fixture(scope="module")
def fit():
    return models.plain()


@pytest.fixture
def path(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    return tmp_path / "fit.nc"


def rewrite(path, change):
    """Edit a file as a program could, leaving it a valid netCDF file."""
    groups = container.read(path)
    contents = json.loads(groups[container.GROUP].attrs["contents"])
    change(contents, groups)
    groups[container.GROUP].attrs["contents"] = json.dumps(contents)
    container.write(groups, path)


def test_a_loaded_fit_is_the_saved_one(fit, path):
    loaded = pc.load(path)
    assert loaded.idata.identical(fit.idata)
    assert repr(loaded) == repr(fit)
    assert posterior_of(loaded).spec.request == posterior_of(fit).spec.request
    pd.testing.assert_frame_equal(loaded.criteria().pointwise, fit.criteria().pointwise)
    loaded.save(path)
    assert models.results(pc.load(path)) == models.results(fit)


def test_fits_and_comparisons_cross_between_processes_by_pickle(fit):
    comparison = pc.compare({"weibull": fit})
    again = pickle.loads(pickle.dumps(comparison))
    assert repr(again) == repr(comparison)
    assert models.results(again.fits["weibull"]) == models.results(fit)


@pytest.mark.filterwarnings("ignore:Estimated shape parameter")
def test_arviz_opens_the_file(fit, path):
    idata = az.from_netcdf(path)
    assert az.loo(idata).elpd == az.loo(fit.idata).elpd
    assert idata["posterior"].equals(fit.idata["posterior"])


def test_later_defaults_change_neither_the_model_nor_its_refits(tmp_path, monkeypatch):
    table, path = table_with_an_outlier(), tmp_path / "fit.nc"
    fit = pc.fit("censored(y, left=0) ~ x", table, **models.SHORT)
    fit.save(path)
    options = {"refit": True, "folds": 2, "progressbar": False}
    before, knots = (
        fit.criteria(**options),
        posterior_of(pc.load(FOLDER / "stepped.nc")).spec.baseline.knots,
    )
    assert before.pointwise.loc[OUTLIER, "refitted"]
    monkeypatch.setattr(linear, "COEFFICIENT_WIDTH", 0.01)
    monkeypatch.setattr(linear, "INTERCEPT_WIDTH", 0.01)
    monkeypatch.setattr(baselines, "_DEFAULT_KNOTS", 1)
    assert (
        estimands_of(specify(posterior_of(fit).spec.request, table)) != posterior_of(fit).estimands
    )
    loaded = pc.load(path)
    pd.testing.assert_frame_equal(loaded.criteria(**options).pointwise, before.pointwise)
    in_a_worker = pickle.loads(pickle.dumps(scorable_regression(posterior_of(loaded)).refitter()))
    assert estimands_of(in_a_worker.sampler.spec) == posterior_of(fit).estimands
    assert len(knots) > 1
    np.testing.assert_array_equal(
        posterior_of(pc.load(FOLDER / "stepped.nc")).spec.baseline.knots, knots
    )


def test_an_old_file_keeps_its_table_and_its_notes():
    loaded = pc.load(FOLDER / "rich.nc")
    assert "Dropped 1 row of 60 with missing values in 'dose' (row S07)." in repr(loaded)
    table = posterior_of(loaded).spec.rows.data
    assert list(table.columns) == ["Pb µg/L", "dose", "site", "lab", "copies", "ceiling"]
    assert list(table["lab"].cat.categories) == ["south", "north"]
    assert table.index.name == "sample"
    assert list(table.index[6:8]) == ["S06", "S08"]
    assert table["ceiling"].isna().equals(table["site"] == "site 0")


def test_only_the_used_columns_are_saved(tmp_path):
    table = pc.datasets.aml().assign(patient="a private name")
    pc.fit("Surv(time, status) ~ x", table, family="weibull", **models.SHORT).save(tmp_path / "a")
    assert b"Nonmaintained" in (tmp_path / "a").read_bytes()
    assert b"a private name" not in (tmp_path / "a").read_bytes()


@pytest.mark.parametrize(
    "request_",
    [
        Request(formula="Surv(time, cause) ~ . - grade - n", family="gamma", event={"a", "b"}),
        Request(formula="grade ~ poly(time, 2) + (time | cause)", family="ordinal", link="probit"),
        Request(formula="n ~ 0 + cause", family="binomial", trials=np.int64(9), link="identity"),
        Request(formula="time ~ scale(n)", truncate=(np.float32(0.5), np.inf)),
        Request(formula="time ~ 1", family="piecewise_ph", knots=np.array([2.5, 7])),
        Request(formula="time ~ n", priors={"n": pc.Prior("Cauchy", 0, 1 / 3)}),
    ],
    ids=lambda request: request.formula,
)
def test_every_kind_of_model_thaws_as_it_was_frozen(request_):
    table = pd.DataFrame(
        {
            "time": np.arange(1.0, 13),
            "cause": list("abc") * 4,
            "grade": pd.Categorical(list("zzyx") * 3, list("zyxw"), ordered=True),
            "n": [3, 1, 4, 1, 5, 9, 2, 6, 5, 3, 5, 8],
        }
    )
    spec = specify(request_, table)
    frozen = json.loads(json.dumps(freezing.freeze(spec), allow_nan=False))
    thawed = freezing.thaw(frozen, freezing.used_table(spec))
    assert estimands_of(thawed) == estimands_of(spec)
    np.testing.assert_array_equal(
        (
            thawed.rows.outcome.lower,
            thawed.rows.outcome.upper,
            thawed.rows.outcome.truncate_lower,
            thawed.rows.outcome.truncate_upper,
        ),
        (
            spec.rows.outcome.lower,
            spec.rows.outcome.upper,
            spec.rows.outcome.truncate_lower,
            spec.rows.outcome.truncate_upper,
        ),
    )
    np.testing.assert_array_equal(thawed.main.design.matrix, spec.main.design.matrix)
    assert freezing.freeze(thawed) == frozen


def test_a_crosscheck_is_kept(path):
    from jags_reference.summaries import Estimate
    from jags_reference.verdict import Crosscheck, Pair, tabulate

    table, limit = tabulate({("shape", "mean"): Pair(Estimate(1, 0.01), Estimate(2, 0.01))})
    facts = {"code": "model {}", "data": {}, "jags_version": "4.3.2", "seed": 1, "iterations": 10}
    facts["inits"] = []
    fit = pc.load(path)
    fit.crosscheck = Crosscheck(
        table=table, limit=limit, deviance_gap=0.0, notes=("A note.",), _doubts=(), **facts
    )
    fit.save(path)
    kept = pc.load(path).crosscheck
    pd.testing.assert_frame_equal(kept.table, table)
    assert (bool(kept), kept.problems) == (False, fit.crosscheck.problems)
    assert repr(kept) == repr(fit.crosscheck)


def test_any_changed_byte_or_lost_end_is_noticed(path):
    whole = path.read_bytes()
    for position in np.linspace(0, len(whole) - 100, 40).astype(int):
        changed = whole[:position] + bytes([whole[position] ^ 1]) + whole[position + 1 :]
        for content in (changed, whole[: position and position + 8]):
            path.write_bytes(content)
            with pytest.raises(pc.DataError, match="is damaged or incomplete"):
                pc.load(path)


def test_other_files_are_named_for_what_they_are(fit, path, tmp_path):
    (tmp_path / "table.csv").write_text("a,b\n1,2\n")
    fit.idata.to_netcdf(tmp_path / "arviz.nc")
    with h5py.File(path, "r+") as file:
        file[container.GROUP].attrs["format_version"] = container.FORMAT_VERSION + 1
    path.write_bytes(path.read_bytes().partition(b"\npymc_censored sha256")[0])
    for name, message in {
        "table.csv": "not a netCDF-4 file",
        "arviz.nc": "not one that Fit.save wrote",
        "fit.nc": f"newer pymc_censored, in format {container.FORMAT_VERSION + 1}.*Upgrade",
        "fits.nc": "no file .* Did you mean 'fit.nc'",
        ".": "is not a file",
    }.items():
        with pytest.raises(pc.DataError, match=message):
            pc.load(tmp_path / name)


def test_a_file_that_points_at_another_file_is_refused(path, tmp_path):
    path.write_bytes(path.read_bytes().partition(b"\npymc_censored sha256")[0])
    with h5py.File(path, "r+") as file:
        file["more"] = h5py.ExternalLink(str(tmp_path / "other.nc"), "/")
    with pytest.raises(pc.DataError, match="'more' is a link"):
        pc.load(path)


@pytest.mark.parametrize("place", ["formula", "prior"])
def test_code_in_a_file_is_not_run(path, tmp_path, place):
    code = f"open({str(tmp_path / 'ran')!r}, 'w')"

    def change(contents, _):
        if place == "formula":
            contents["model"]["request"]["formula"] += f" + I({code})"
        else:
            contents["model"]["priors"]["shape"] = f"HalfNormal({code})"

    rewrite(path, change)
    with pytest.raises(pc.DataError, match="cannot be used"):
        pc.load(path)
    assert not (tmp_path / "ran").exists()


def _posterior(change):
    return lambda _, groups: groups.update(posterior=change(groups["posterior"]))


def _reverse_the_times(contents, groups):
    times = groups[container.GROUP][contents["table"]["columns"][0]["values"]]
    times.values = times.values[::-1]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (_posterior(lambda x: x.drop_vars("shape")), "posterior has no 'shape'"),
        (_posterior(lambda x: x.isel(term=[0, 0])), "'beta' has the shape"),
        (_posterior(lambda x: x.assign_coords(term=["other"])), "labels of 'beta'"),
        (_posterior(lambda x: x.assign(shape=x["shape"] * np.nan)), "not numbers"),
        (lambda contents, _: contents["settings"].update(chains=3), "has the shape"),
        (lambda contents, _: contents.pop("table"), "it lacks 'table'"),
        (lambda contents, _: contents.update(model=[]), "damaged"),
        (_reverse_the_times, "no longer gives the bounds"),
    ],
)
def test_parts_that_do_not_belong_together_are_refused(path, change, message):
    rewrite(path, change)
    with pytest.raises(pc.DataError, match=message):
        pc.load(path)


def test_a_fit_that_would_not_load_is_not_saved(path):
    fit, before = pc.load(path), path.read_bytes()
    fit.idata.attrs["extra"] = {"netCDF": "has no dicts"}
    with pytest.raises(pc.DataError, match="netCDF cannot hold"):
        fit.save(path)
    fit.idata = fit.idata.isel(draw=slice(10), missing_dims="ignore")
    with pytest.raises(pc.DataError, match="idata was changed"):
        fit.save(path)
    assert [file.read_bytes() for file in path.parent.iterdir()] == [before]


EVERYTHING = """
import sys
import pymc_censored as pc
from tests.output.storage.test_saved_fits import everything
print(everything(pc.load(sys.argv[1]), sys.argv[2]))
"""


def everything(fit, report):
    fit.report(report)
    new = models.simulated_table().head(3)
    return json.dumps(
        [
            models.results(fit),
            fit.criteria(refit=True, folds="site", progressbar=False).pointwise.to_csv(),
            fit.predict(new, kind="survival", at=[1, 2]).to_csv(),
            fit.impute(seed=1).mean("draw").to_numpy().tolist(),
        ]
    )


@pytest.mark.slow
def test_a_new_process_gets_the_same_results_and_report(tmp_path, unshifted):
    fit = models.rich()
    fit.save(tmp_path / "fit.nc")
    command = [sys.executable, "-c", EVERYTHING, tmp_path / "fit.nc", tmp_path / "there.html"]
    there = subprocess.run(command, capture_output=True, text=True, cwd=RELEASES.parents[2])
    assert there.stdout.strip() == everything(fit, tmp_path / "here.html"), there.stderr
    assert (tmp_path / "there.html").read_bytes() == (tmp_path / "here.html").read_bytes()
