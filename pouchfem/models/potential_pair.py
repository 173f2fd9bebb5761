"""The potential-pair model of Timms et al. (2021): a 1D column under every planar node, joined by the two foils."""

from pouchfem.arrays import Indices
from pouchfem.case.spec import Spec
from pouchfem.engine.domain import Domain
from pouchfem.models.model import Model
from pouchfem.models.sheets import SheetTerms
from pouchfem.models.unknowns import Identifications


class PotentialPair(Model):
    """Only the foils carry current and heat in the plane, each as a sheet with one potential through its thickness."""

    @classmethod
    def identifications(cls, spec: Spec) -> Identifications:
        return Identifications()

    def _planar_domains(self) -> list[tuple[Domain, Indices]]:
        return SheetTerms(self.spec, self.points, self.unknowns, self.workspace, self.properties).foils()
