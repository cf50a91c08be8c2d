"""The stages that a model may have."""

from pymc_censored.model.stages.base import Stage
from pymc_censored.model.stages.cure import CURE

#: From the innermost out. A cure fraction comes last, since a subject's episodes update its share.
STAGES: list[Stage] = [CURE]
