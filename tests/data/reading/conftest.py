import warnings

import pytest

import pymc_censored as pc


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("layouts") / "table.txt"

    def read(text, **options):
        """The columns, and the warnings in one text."""
        path.write_text(text)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            table = pc.read_table(path, **options)
        return table.to_dict("list"), " ".join(str(warning.message) for warning in caught)

    return read
