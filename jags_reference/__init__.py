"""Real JAGS, as a reference for pymc_censored. Running it needs the ``jags`` extra."""

from importlib import import_module
from typing import Any

# Names load on first use, so that running JAGS alone never waits for PyMC.
_HOMES = {
    "JagsFailure": "engine",
    "Lengths": "engine",
    "NotExpressible": "translation",
    "NotScorable": "language.syntax",
    "NotTranslatable": "porting.translation",
    "PAPER_MODELS": "paper",
    "assert_agrees": "agreement",
    "crosscheck": "checking",
    "paper_code": "paper",
    "read_coda": "coda",
    "record": "references",
    "run_jags": "engine",
    "run_paper_model": "paper",
    "score": "own.scoring",
    "stored_results": "stored",
    "to_pymc": "porting.translation",
}

__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
