# What the package exports. Type checkers and editors read this file, and so does __init__.py.

from .agreement import assert_agrees as assert_agrees
from .checking import crosscheck as crosscheck
from .coda import read_coda as read_coda
from .engine import JagsFailure as JagsFailure
from .engine import Lengths as Lengths
from .engine import run_jags as run_jags
from .language.syntax import NotScorable as NotScorable
from .own.scoring import score as score
from .paper import PAPER_MODELS as PAPER_MODELS
from .paper import paper_code as paper_code
from .paper import run_paper_model as run_paper_model
from .porting.translation import NotTranslatable as NotTranslatable
from .porting.translation import to_pymc as to_pymc
from .references import record as record
from .stored import stored_results as stored_results
from .translation import NotExpressible as NotExpressible
