"""`fit`: one family, or several to be ranked. All is checked before the first is sampled."""

import os
import re
import secrets
from argparse import Namespace
from dataclasses import replace
from pathlib import Path

import pandas as pd

from pymc_censored.base.errors import DataError, listing, suggest
from pymc_censored.cli import inputs, outputs
from pymc_censored.cli.criteria_options import check_criteria, read_folds
from pymc_censored.cli.terminal import as_options, progress
from pymc_censored.data.formula.frames import find_column
from pymc_censored.model.spec import Request, Spec, specify
from pymc_censored.model.user_priors import UserPriors

# A term's name may hold an = of its own, as in bs(x, df=3); the prior starts at the last call.
_PRIOR = re.compile(r"(.+)[=~]\s*([\w.]+\s*\([^()]*\))\s*", re.DOTALL)
_SAMPLING = ("sampler", "draws", "tune", "chains", "cores", "target_accept")


def run(args: Namespace) -> None:
    families = inputs.family_names(args) or ["normal"]
    saved = _paths_to_save(args.save, families)
    outputs.check_paths(args, inputs.files(args), saved.values())
    check_criteria(args)
    priors, table = _read_priors(args.prior or []), inputs.read_file(args)
    folds = read_folds(args.folds, table.columns)
    unit = args.unit and find_column(args.unit, table.columns)
    for note in table.attrs.get("notes", ()):
        progress(args, note)
    specs = _specify_all(inputs.requests(args, table, families), table, priors)
    _refuse_mixed_scales(specs)
    # A doubt about the reading should not wait for the sampler.
    for doubt in dict.fromkeys(x for spec in specs.values() for x in spec.rows.warnings):
        progress(args, f"Warning: {as_options(doubt)}")

    # These take seconds to import, which a slip in the options should not cost.
    from pymc_censored.api.fitting import sample
    from pymc_censored.cli.results import present
    from pymc_censored.inference.settings import Settings

    settings = Settings(
        seed=secrets.randbelow(2**31) if args.seed is None else args.seed,
        progressbar=not args.quiet,
        **{name: value for name in _SAMPLING if (value := getattr(args, name)) is not None},
    )
    fits = {}
    for name, spec in specs.items():
        progress(args, f"Fitting {name}" + " (choose another with --family)" * (not args.family))
        fits[name] = sample(spec, settings, log_likelihood=None if saved else False)
        if saved:
            fits[name].save(saved[name])
            progress(args, f"Wrote {saved[name]}")
    present(args, fits, folds=folds, unit=unit, estimates=True)


def _paths_to_save(given: str | None, families: list[str]) -> dict[str, Path]:
    if given is None:
        return {}
    if given in ("", outputs.STANDARD_OUTPUT):
        raise DataError("--save needs the name of a file, such as fit.nc, or of a folder.")
    path = Path(given).expanduser()
    if os.path.isdir(path) or given.endswith((os.sep, "/")):
        return {name: path / f"{name}.nc" for name in families}
    if len(families) == 1:
        return {families[0]: path}
    return {name: path.with_name(f"{path.stem}-{name}{path.suffix}") for name in families}


def _read_priors(texts: list[str]) -> dict[str, str]:
    priors: dict[str, str] = {}
    for text in texts:
        if not (match := _PRIOR.fullmatch(text)):
            raise DataError(
                f'--prior takes a name and a distribution with plain numbers, as in "age=Normal(0, '
                f'1)", not {text!r}.'
            )
        if (name := match[1].strip()) in priors:
            raise DataError(f"--prior gives {name!r} two priors. Keep one.")
        priors[name] = match[2]
    return priors


def _specify_all(
    requests: dict[str, Request], table: pd.DataFrame, priors: dict[str, str]
) -> dict[str, Spec]:
    """Each family with those of the priors whose parameters it has."""
    specs, offered, unused = {}, dict[str, None](), list(priors)
    for name, request in requests.items():
        specs[name] = specify(request, table, asked := UserPriors(None))
        offered, unused = offered | asked.offered, asked.unknown(unused)
        if own := {key: prior for key, prior in priors.items() if not asked.unknown([key])}:
            specs[name] = specify(replace(request, priors=own), table)
    if unused:
        raise DataError(
            f"There is no parameter {unused[0]!r} to put a prior on in {listing(requests)}. "
            f"{suggest(unused[0], offered)}"
        )
    return specs


def _refuse_mixed_scales(specs: dict[str, Spec]) -> None:
    counts = [name for name, spec in specs.items() if spec.law.discrete]
    if counts and (others := [name for name in specs if name not in counts]):
        raise DataError(
            f"Cannot rank {listing(counts)} against {listing(others)}: a probability mass and a "
            "density are not on one scale. Use count families alone, or continuous ones alone."
        )
