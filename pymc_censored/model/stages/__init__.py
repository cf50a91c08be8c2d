"""The stages that take a family's law to the likelihood of the fitted rows."""
