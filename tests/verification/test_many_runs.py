"""A sweep makes many runs in one process."""

from verification_cases import small  # isort: skip

import gc

from pouchfem.models.model import Model


def models():
    gc.collect()
    return sum(type(item) is Model for item in gc.get_objects())


def test_a_run_lets_go_of_its_model(solve):
    """A model holds much memory, and dozens of MPI's 2,048 communicators; MPI aborts when they run out."""
    before = models()
    solve(small("Discharge at 1C for 1 second"))
    assert models() == before
