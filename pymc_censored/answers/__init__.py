"""Predictions, imputations and checks."""


class Answers:
    """The methods of a fit that answer questions about the outcome."""
