"""Real JAGS, as a reference for pymc_censored. Running it needs the ``jags`` extra."""

from jags_reference.engine import JagsFailure, Lengths, run_jags
from jags_reference.paper import PAPER_MODELS, paper_code, run_paper_model
from jags_reference.stored import stored_results

__all__ = [
    "PAPER_MODELS",
    "JagsFailure",
    "Lengths",
    "paper_code",
    "run_jags",
    "run_paper_model",
    "stored_results",
]
