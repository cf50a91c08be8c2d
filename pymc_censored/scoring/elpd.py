"""ArviZ's container for the criteria that it has no class for. ArviZ is slow to import."""

from arviz_stats.utils import ELPDData


class Waic(ELPDData):
    _kind = "waic"


class CrossValidated(ELPDData):
    _kind = "loo_kfold"
