# What the package exports. Type checkers and editors read this file, and so does __init__.py.

from . import datasets as datasets
from . import plots as plots
from .api.comparing import compare as compare
from .api.criteria import criteria as criteria
from .api.fitting import fit as fit
from .api.joining import competing as competing
from .api.joining import multistate as multistate
from .api.loading import load as load
from .api.sweeps import sweep as sweep
from .base.errors import CensoredWarning as CensoredWarning
from .base.errors import DataError as DataError
from .data.histories import illness_death as illness_death
from .data.outcome import Outcome as Outcome
from .data.reading import read_table as read_table
from .likelihood.custom.censored import Censored as Censored
from .likelihood.custom.ranked import Ranked as Ranked
from .likelihood.priors import Prior as Prior

__version__: str
