"""``python -m pymc_censored`` is the command ``pymc-censored``."""

from pymc_censored.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
