"""The full model: the balance laws on the extruded 3D mesh, with no term dropped."""

from functools import cached_property

from pouchfem.case.spec import Spec
from pouchfem.engine.forms import Mesh
from pouchfem.engine.terms import Derivative
from pouchfem.geometry.layers import Role, Stack
from pouchfem.geometry.lengths import in_plane_heat, in_plane_transport
from pouchfem.geometry.resolution import Resolution
from pouchfem.geometry.thin import stiffnesses, thin_cells
from pouchfem.models.meshes import volume_meshes
from pouchfem.models.model import Model
from pouchfem.models.sheets import SheetTerms
from pouchfem.models.unknowns import Identifications

EXACT_FILL_IN = 15
"""The factors of the exact Jacobian take about so many times the memory of those of sheets and columns."""
_SPREAD_ACROSS_A_PAIR = 0.2
"""No sheet carries what varies across a pair. That spreads in the plane over this share of its squared thickness."""
_HARMLESS = 0.5
"""Below this estimate, such variations are too small to be blamed if Newton's method is slow."""


class Full(Model):
    """It identifies no unknowns, and is the only model that has an overhang.

    Its residual is exact. Its Newton matrix is that of `potential-pair`, which can be factored column by column.
    """

    @classmethod
    def identifications(cls, spec: Spec) -> Identifications:
        return Identifications(thin_layers=False)

    @classmethod
    def memory_per_unknown(cls, spec: Spec, resolution: Resolution) -> float:
        return super().memory_per_unknown(spec, resolution) * (EXACT_FILL_IN if spec.solver.newton == "exact" else 1)

    def _layer_meshes(self) -> dict[Role, Mesh]:
        return volume_meshes(self.points, self._roles)

    def can_take(self, spec: Spec) -> bool:
        """Return whether neither case needs ionic sheets, which depend on the values and order the unknowns."""
        return not (thin_cells(spec, self.plane) | thin_cells(self.spec, self.plane)).any()

    def take(self, spec: Spec, stack: Stack, resolution: Resolution) -> None:
        super().take(spec, stack, resolution)
        vars(self).pop("_neglected_parts", None)

    def derivative(self, exact: bool) -> Derivative:
        if exact:
            return super().derivative(exact)
        in_columns = [self.layers[role].derivative(mesh) for role, mesh in self._column_meshes().items()]
        sheets = SheetTerms(self.spec, self.points, self.unknowns, self.workspace, self.properties)
        terms = [*self._outside_layers, *(domain for domain, _ in sheets.foils())]
        if thin_cells(self.spec, self.plane).any():
            terms.append(sheets.electrolyte())
        return sum([*in_columns, *(term.derivative() for term in terms)], Derivative())

    def neglected(self, shift: float) -> float:
        """Return the largest product of a planar cell's stiffness and the squared distance that anything spreads."""
        at_any_shift, stiffness, salt_diffusivity = self._neglected_parts
        return max(at_any_shift, stiffness * salt_diffusivity / shift)

    @cached_property
    def _neglected_parts(self) -> tuple[float, float, float]:
        """What any time step neglects; the stiffness of cells with no ionic sheet; and the salt's diffusivity."""
        cell = self.spec.cell
        stiffness = stiffnesses(self.plane)
        without_sheets = stiffness[~thin_cells(self.spec, self.plane)].max(initial=0)
        ionic_spread, salt_diffusivity = in_plane_transport(cell)

        spread = 0 if self.spec.isothermal else in_plane_heat(cell)
        thickness = cell.negative_electrode.thickness + cell.separator.thickness + cell.positive_electrode.thickness
        across_a_pair = _SPREAD_ACROSS_A_PAIR * thickness**2
        if stiffness.max() * across_a_pair > _HARMLESS:
            spread = max(spread, across_a_pair)
        return max(stiffness.max() * spread, without_sheets * ionic_spread), without_sheets, salt_diffusivity
