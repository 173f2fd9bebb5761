"""Fixtures that any test may use. With `-s -n 0`, the tests print the figures of docs/verification.md."""

import itertools
from pathlib import Path

import pytest

import pouchfem

QUICK = (
    "case/",
    "engine/test_elimination.py",
    "engine/test_equations.py",
    "engine/test_integrals.py",
    "engine/test_tables.py",
    "geometry/test_export.py",
    "models/test_omissions.py",
    "readers/test_bpx",
    "readers/test_drive_cycles.py",
    "readers/test_log",
    "simulation/test_protocols.py",
    "simulation/test_revisions.py",
    "solver/test_roots.py",
)
"""The tests whose paths begin so are in the quick subset, with any that are marked by themselves."""
SLOW = tuple(line for line in Path(__file__).with_name("slow.txt").read_text().splitlines() if line[:1].isalpha())


def pytest_itemcollected(item):
    if item.path.relative_to(Path(__file__).parent).as_posix().startswith(QUICK):
        item.add_marker("quick")
    if item.nodeid.removeprefix("tests/").startswith(SLOW):
        item.add_marker("slow")


@pytest.fixture
def solve(tmp_path):
    """Runs a case in this process."""
    numbers = itertools.count()
    return lambda case: pouchfem.run(case, tmp_path / str(next(numbers)), progress=False)


@pytest.fixture
def reference():
    """The folder of other people's data, which is no part of the repository."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "reference"
    if not folder.is_dir():
        pytest.skip("the reference data are not in ../shared/reference")
    return folder


@pytest.fixture
def show(request):
    """Prints measured figures under the test's name."""

    def printed(label, **figures):
        values = ", ".join(f"{name} {value:.3g}" for name, value in figures.items())
        print(f"\n{request.node.name}: {label}: {values}", end=" ")

    return printed
