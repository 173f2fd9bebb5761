import pytest
from geometry_helpers import case_of

import pouchfem


@pytest.fixture(scope="session")
def solve(tmp_path_factory):
    """Run the small case with some changes."""

    def run(*changes):
        return pouchfem.run(case_of(*changes), tmp_path_factory.mktemp("run"), progress=False)

    return run
