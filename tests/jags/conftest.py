import pandas as pd
import pytest


@pytest.fixture(scope="session")
def exact(request):
    """Criteria of the paper's models by quadrature."""
    return pd.read_csv(request.config.rootpath / "tests/reference/exact.csv", index_col="model")
