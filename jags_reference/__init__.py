"""Real JAGS, as a reference for pymc_censored."""
