"""`load`: a saved fit or a saved model of states."""

from pymc_censored.api.fitted import Fit, from_saved
from pymc_censored.api.states import MultiState
from pymc_censored.base.types import FilePath
from pymc_censored.inference.posterior import posterior_of
from pymc_censored.output.storage import container, fits, states


def load(path: FilePath) -> Fit | MultiState:
    """Open what `Fit.save` or `MultiState.save` wrote, in this release or an earlier one.

    Nothing is sampled, and no code from the file is run.

    Parameters
    ----------
    path : str or path
        A local file.

    Returns
    -------
    Fit or MultiState
        With the draws, the rows and the priors that it had when it was saved.

    Raises
    ------
    DataError
        If the file is absent, damaged, not a saved fit, or from a newer release.
    """
    groups = container.read(path)
    if not states.holds_states(groups):
        return from_saved(fits.from_groups(groups, path))
    parts = [from_saved(saved) for saved in states.saved_fits(groups, path)]
    model = MultiState(states.saved_process(groups, list(map(posterior_of, parts)), path), parts)
    model.crosscheck = states.saved_crosscheck(groups, path)
    return model
