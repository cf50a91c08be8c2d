"""A JAGS or BUGS model as a PyMC model: the plan, its Python source, and its sampler."""
