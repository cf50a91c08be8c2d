"""Criteria for a user's own PyMC model. These files import PyMC."""
