"""`jags`: score or translate a user's JAGS model. Nothing else here imports `jags_reference`."""

import re
import warnings
from argparse import Namespace
from pathlib import Path

from jags_reference.engine import JagsFailure, load_pyjags
from jags_reference.own.result import Score, score_parts
from jags_reference.own.rewriting import FILES
from jags_reference.own.scoring import score
from jags_reference.references import draws_in
from pymc_censored.base.atomic import replacing, writable
from pymc_censored.base.errors import CensoredWarning, DataError
from pymc_censored.base.types import Plain
from pymc_censored.cli import outputs
from pymc_censored.cli.terminal import as_options, complain, progress, show

_OPTIONS = {
    r"\bin var_names\b": "with --node",
    r"\biterations=": "--iterations ",
    r"\bLeave out draws, and give inits\b": "Leave out --coda",
    r"\binits, iterations and monitor\b": "--inits and --iterations",
    r"\bSee \.model_2 for\b": "--model-2 writes",
    r"\bmatrix_order='(\w+)'": r"--matrix-order \1",
}
#: These are about the scores, which a translation does not compute.
_FOR_SCORES = ("coda", "node", "refit", "folds", "report", "model_2", "json")


def run(args: Namespace) -> None:
    inputs = [args.model, args.data, *(args.inits or ())]
    if args.to_pymc or args.write_test:
        return _translate(args, inputs)
    outputs.check_paths(args, inputs)
    if args.model_2:
        _check_folder(Path(args.model_2).expanduser(), inputs)
    result = _scored(args)
    if outputs.prints_text(args):
        show([_worded(x) if isinstance(x, str) else x for x in score_parts(result)])
    else:
        for caveat in result.caveats:
            complain(f"Warning: {_worded(caveat)}")
    if args.json:
        outputs.write_json(args, _as_json(result))
    if args.model_2:
        progress(args, f"Wrote {result.model_2.write(args.model_2)}, with its model and data")
    if args.report:
        result.report(args.report)
        progress(args, f"Wrote {args.report}")


def _translate(args: Namespace, inputs: list[str]) -> None:
    from jags_reference.porting.translation import to_pymc  # It imports PyMC.

    if given := [f"--{x.replace('_', '-')}" for x in _FOR_SCORES if getattr(args, x)]:
        raise DataError(f"{given[0]} is for scoring. Run it apart from --to-pymc and --write-test.")
    written = [Path(x).expanduser() for x in (args.to_pymc, args.write_test) if x and x != "-"]
    read = {Path(x).expanduser().resolve() for x in inputs}
    for path in written:
        writable(path)
        if path.resolve() in read or written.count(path) > 1:
            raise DataError(f"{str(path)!r} is named twice, and would be overwritten.")
    if args.write_test:
        _check_jags()
    try:
        translation = to_pymc(
            Path(args.model),
            args.data,
            inits=args.inits,
            matrix_order=args.matrix_order,
            modules=args.module or (),
        )
        if args.to_pymc == "-":
            print(translation.code, end="")
        elif args.to_pymc:
            with replacing(args.to_pymc) as temporary:
                temporary.write_text(translation.code, encoding="utf-8")
            progress(args, f"Wrote {args.to_pymc}")
        for note in translation.notes:
            progress(args, note)
        if args.write_test:
            progress(args, "Running PyMC and JAGS")
            check = translation.crosscheck(
                seed=args.seed,
                iterations=args.iterations,
                progressbar=not args.quiet,
            )
            if not check.passed:
                raise DataError(f"No test was written. {check!r}")
            progress(args, repr(check))
            progress(args, f"Wrote {check.write_test(args.write_test)}, with JAGS's draws")
    except (DataError, JagsFailure) as error:
        raise DataError(_worded(str(error))) from error


def _check_jags() -> None:
    try:
        load_pyjags()
    except ImportError as error:
        raise DataError(str(error)) from None


def _check_folder(folder: Path, inputs: list[str]) -> None:
    if not (folder.is_dir() or (folder.parent.is_dir() and not folder.exists())):
        raise DataError(f"--model-2 needs a folder, and {str(folder)!r} cannot be made one.")
    written = {(folder / name).resolve() for name in FILES}
    if clashes := [x for x in inputs if Path(x).expanduser().resolve() in written]:
        raise DataError(f"--model-2 would overwrite the input {clashes[0]!r}. Name another folder.")


def _scored(args: Namespace) -> Score:
    if not args.coda:
        _check_jags()
    draws = draws_in(args.coda, first=1) if args.coda else None
    progress(args, "Scoring the draws" if args.coda else "Running JAGS")
    try:
        with warnings.catch_warnings():
            # The caveats are printed with the table.
            warnings.filterwarnings("ignore", r"(?!.*matrix_order)", CensoredWarning)
            return score(
                Path(args.model),
                args.data,
                inits=args.inits,
                seed=args.seed,
                iterations=args.iterations,
                modules=args.module or (),
                matrix_order=args.matrix_order,
                draws=draws,
                var_names=args.node,
                refit=args.refit,
                folds=args.folds,
                progressbar=not args.quiet,
            )
    except (DataError, JagsFailure) as error:
        raise DataError(_worded(str(error))) from error


def _worded(text: str) -> str:
    for pattern, option in _OPTIONS.items():
        text = re.sub(pattern, option, text)
    return as_options(text)


def _as_json(result: Score) -> dict[str, Plain]:
    return {
        "jags_version": result.jags_version,
        "jags_deviance": result.jags_deviance,
        "rows": len(result.rows),
        "counts": result.rows["kind"].value_counts().to_dict(),
        "criteria": {name: getattr(result, name) for name in result.mcse.index},
        "mcse": result.mcse.to_dict(),
        "unreliable_rows": result.unreliable_rows.tolist(),
        "caveats": list(map(_worded, result.caveats)),
        "notes": list(map(_worded, result.notes)),
        "summary": result.summary().reset_index().to_dict("records"),
    }
