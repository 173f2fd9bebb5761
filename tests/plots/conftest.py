"""Each case is run once, whichever tests draw it."""

import pytest
from matplotlib import pyplot
from plot_helpers import BASE, VARIANTS

import pouchfem


@pytest.fixture(scope="session")
def run(tmp_path_factory):
    root = tmp_path_factory.mktemp("plots")

    def result(name):
        if not (root / name).exists():
            pouchfem.run(pouchfem.Case(**BASE), root / name, overrides=VARIANTS[name], progress=False)
        return pouchfem.load(root / name)

    return result


@pytest.fixture(autouse=True)
def no_windows():
    pyplot.switch_backend("agg")
    yield
    pyplot.close("all")
