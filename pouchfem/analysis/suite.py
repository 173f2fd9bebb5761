"""The suite of reduced models: each way to simplify the plane, combined with each way to simplify the thickness."""

from dataclasses import replace
from typing import NamedTuple

from pouchfem.case.spec import Spec
from pouchfem.names import MODELS, THROUGH_CELL, ModelName, ThroughCell


class Combination(NamedTuple):
    """A value for each of the case keys `model` and `through_cell`."""

    model: ModelName
    through_cell: ThroughCell = "dfn"

    @property
    def name(self) -> str:
        """Its name in tables and folders, such as "dfncc+spme". With DFN columns it is the model's own name."""
        return self.model if self.through_cell == "dfn" else f"{self.model}+{self.through_cell}"

    def applied_to(self, spec: Spec) -> Spec:
        """Return a case with these two choices in place of its own."""
        resolved = spec.resolved | self._asdict()
        return replace(spec, model=self.model, through_cell=self.through_cell, resolved=resolved)


FULL = Combination("full")
WITH_DFN = tuple(Combination(model) for model in MODELS[1:])
"""The reduced models with DFN columns."""
WITH_ONE_PARTICLE = tuple(Combination(model, column) for column in THROUGH_CELL[1:] for model in MODELS[1:])
"""The reduced models with SPMe columns, and then with SPM columns."""
