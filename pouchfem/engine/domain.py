"""Puts a layer's equations on its points, as one term of the system F(y, y') = 0.

A `Domain` returns lists of calls that evaluate its residual, its derivative and its outputs. A model joins those of all
its domains into programs.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np
import ufl
from ufl.classes import Zero
from ufl.core.expr import Expr

from pouchfem.arrays import Array, Indices
from pouchfem.engine.declarations import Output, Variable
from pouchfem.engine.equations import Equations
from pouchfem.engine.forms import Form, FormDerivative, Integrand, Mesh, split
from pouchfem.engine.pointwise import Direction, Pointwise
from pouchfem.engine.program import Call, gather, place, scatter
from pouchfem.engine.sphere import Spheres
from pouchfem.engine.symbols import Symbol
from pouchfem.engine.terms import Derivative, Triplets, Workspace


@dataclass(frozen=True, kw_only=True)
class Places:
    """The points at which some equations hold on one rank. The rank's `own` points come before its ghosts."""

    slots: Mapping[Variable, Indices]
    """Each variable's slot at each point. For a sphere, this is the slot of its surface."""
    interiors: Mapping[Variable, Indices] = field(default_factory=dict)
    """The slots of all the radial nodes of each sphere, as (nodes, own points)."""
    oversampling: int = 1
    """How many quadrature points a sphere has for each of its radial nodes."""
    own: int
    volume: Array
    """The volume that each point stands for. It is 0 for ghosts."""
    given: Mapping[str, Array] = field(default_factory=dict)
    """The values at each point of the equations' local properties, by name."""


class Domain:
    """Some equations at some places.

    Terms without a gradient are integrated at the points, terms with one on `mesh`, and each sphere by itself.
    """

    def __init__(self, workspace: Workspace, equations: Equations, places: Places, mesh: Mesh | None = None) -> None:
        self.equations = equations
        self.places = places
        self._mesh = mesh
        self._workspace = workspace
        workspace.equations.append(equations)
        self._volume = equations.local("volume")
        self._by_value, self._by_rate = map(equations.constant, np.split(workspace.weights, 2))

        given = {**places.given, "volume": places.volume}
        self._arrays = {each: np.array(given[name], dtype=float) for name, each in equations.given.items()}
        self._arrays |= {each: self._new() for unknown in equations.unknowns.values() for each in unknown}
        self._arrays |= {profile.mean: self._new() for profile in equations.profiles.values()}
        self._arrays |= {average: self._new() for average in equations.averages}
        self._pointwise = Pointwise(equations, self._arrays, places.volume.shape, workspace)
        self._spheres = {
            variable: Spheres(
                workspace, equations, variable, places.interiors[variable], self._arrays, places.oversampling
            )
            for variable in equations.profiles
        }

        self._at_points: dict[Variable, Expr] = {}
        integrands: dict[Variable, Integrand] = {}
        for variable, (accumulation, flux, source) in equations.balances.items():
            plain, with_gradients = split(source)
            weight = self._volume if variable.lives == "on the mesh" else 1
            self._at_points[variable] = weight * (accumulation - plain)
            if not isinstance(flux, Zero) or not isinstance(with_gradients, Zero):
                integrands[variable] = Integrand(flux, -with_gradients)
        self._meshed = list(integrands)
        self._form = Form(list(integrands.values()))

    def give(self, name: str, values: Array) -> None:
        """Replace the values of a local property."""
        self._arrays[self.equations.given[name]][:] = values

    def _new(self) -> Array:
        return np.zeros(len(self.places.volume))

    def _depends(self, *expressions: Expr) -> set[Symbol]:
        """Return the symbols that some expressions depend on, through their laws and their averages too."""
        direct = self._pointwise.depends(*expressions)
        integrands = [average.integrand for each, average in self.equations.averages.items() if each in direct]
        return direct | self._pointwise.depends(*integrands)

    def _load(self, expressions: Iterable[Expr]) -> list[Call]:
        """Return calls that fetch from the workspace what some expressions depend on."""
        needed = self._depends(*expressions)
        calls = []
        own = self.places.own
        for variable, unknown in self.equations.unknowns.items():
            for each, vector in zip(unknown, (self._workspace.y, self._workspace.rates), strict=True):
                if each in needed:
                    calls.append(gather(self._arrays[each], vector.array, self.places.slots[variable]))
        for variable, profile in self.equations.profiles.items():
            if profile.mean in needed:
                means = self._arrays[profile.mean]
                calls += self._spheres[variable].mean(means[:own])
                # A ghost has no mean and no weight, but any law of the mean must be given a value that it can take.
                calls.append(gather(means[own:], self._workspace.y.array, self.places.slots[variable][own:]))
        for each, average in self.equations.averages.items():
            if each in needed:
                calls += self._spheres[average.variable].average(average.integrand, self._arrays[each][:own])
        return calls

    def _evaluate(self, expressions: list[Expr], into: list[Array], form: Form, sums: list[Array]) -> list[Call]:
        """Write expressions at the points, and then add a form's components to `sums`."""
        nodal = [self._new() for _ in form.nodal]
        calls = self._load([*expressions, *form.nodal, *self.equations.diffusivities.values()])
        calls += self._pointwise.values([*expressions, *form.nodal], [*into, *nodal])
        if self._mesh and sums:
            calls.append(self._workspace.assembler.assemble(form, self._mesh, nodal, sums))
        return calls

    def initial(self, y: Array) -> list[Call]:
        """Return calls that write the own points' values at the start into zeros over the slots."""
        calls = []
        own = self.places.own
        for variable, expression in self.equations.initial.items():
            if not isinstance(expression, Zero):
                slots = self.places.interiors.get(variable, self.places.slots[variable][:own])
                values = self._new()
                calls += self._pointwise.values([expression], [values])
                calls += [place(y, row, values) for row in np.atleast_2d(slots)]
        return calls

    def residual(self) -> list[Call]:
        """Return calls that add the equations to the workspace's residual."""
        rows = {variable: self._new() for variable in self._at_points}
        sums = [rows[variable] for variable in self._meshed]
        calls = self._evaluate(list(self._at_points.values()), list(rows.values()), self._form, sums)
        for variable, row in rows.items():
            slots = self.places.slots[variable][: None if variable in self._meshed else self.places.own]
            calls.append(scatter(self._workspace.residual.array, slots, row))
        evaluated = self._depends(*self._at_points.values())
        for variable, spheres in self._spheres.items():
            calls += spheres.residual(has_spreading=self.equations.profiles[variable].spreading in evaluated)
        return calls

    def outputs(self, chosen: Iterable[Output]) -> tuple[list[Call], dict[Output, Array]]:
        """Return calls that evaluate some outputs, and the array that they fill for each.

        For an amount, the array holds each point's share of this rank's integral.
        """
        arrays: dict[tuple[Expr, bool], Array] = {}
        found = {
            output: arrays.setdefault((self.equations.outputs[output], output.is_amount), self._new())
            for output in chosen
        }
        expressions = []
        integrands = []
        sums = []
        for (reported, is_amount), array in arrays.items():
            plain, with_gradients = split(reported)
            expressions.append(self._volume * plain if is_amount else plain)
            if not isinstance(with_gradients, Zero):
                if not is_amount:
                    raise ValueError("a term with a gradient can be reported only as an amount")
                integrands.append(Integrand(ufl.zero(3), with_gradients))
                sums.append(array)
        return self._evaluate(expressions, list(arrays.values()), Form(integrands), sums), found

    def derivative(self, mesh: Mesh | None = None) -> Derivative:
        """Return the exact derivative.

        Given another `mesh` over the same points, return that of the equations on it.
        """
        slots = self.places.slots
        own = self.places.own
        directions: dict[Variable, Direction] = {
            variable: {unknown.value: self._by_value, unknown.rate: self._by_rate}
            for variable, unknown in self.equations.unknowns.items()
        }
        rows = list(self._at_points)
        expressions = [*self._at_points.values(), *self._form.nodal]
        if any(profile.mean in self._pointwise.depends(*expressions) for profile in self.equations.profiles.values()):
            raise ValueError("a sphere's mean serves outputs only; for an equation, keep it as a state")
        if not self._pointwise.depends(*self._form.nodal).isdisjoint(self.equations.averages):
            raise ValueError("an average over a sphere cannot be part of a flux; keep it as an algebraic state")
        pairs = [
            (number, variable)
            for number, inputs in enumerate(map(self._pointwise.depends, expressions))
            for variable, direction in directions.items()
            if not inputs.isdisjoint(direction)
        ]
        slopes = {pair: self._new() for pair in pairs}
        nodal = [self._new() for _ in self._form.nodal]
        wanted = [(expressions[number], directions[variable]) for number, variable in pairs]
        by_average = {
            (variable, each): self._new()
            for variable, row in self._at_points.items()
            for each in self.equations.averages
            if each in self._pointwise.depends(row)
        }
        one = self.equations.constant(1.0)
        wanted += [(self._at_points[variable], {each: one}) for variable, each in by_average]
        into = [*slopes.values(), *by_average.values()]
        calls = self._load([*expressions, *self.equations.diffusivities.values()])
        total = Derivative(calls + self._pointwise.slopes(wanted, into, self._form.nodal, nodal))

        nodal_slopes = []
        for (number, variable), values in slopes.items():
            if number < len(rows):
                total.parts.append(Triplets(slots[rows[number]][:own], slots[variable][:own], values[:own]))
            else:
                nodal_slopes.append((number - len(rows), variable, values))
        if self._meshed:
            total += self._form_derivative(mesh or self._mesh, nodal, nodal_slopes)
        others = [(direction, slots[variable]) for variable, direction in directions.items()]
        for spheres in self._spheres.values():
            total += spheres.derivative(self._by_value, self._by_rate, others)
        for (variable, each), factors in by_average.items():
            sphere, integrand = self.equations.averages[each]
            total += self._spheres[sphere].derivative_through(
                integrand, slots[variable], factors, self._by_value, others
            )
        return total

    def _form_derivative(
        self, mesh: Mesh | None, nodal: list[Array], slopes: list[tuple[int, Variable, Array]]
    ) -> Derivative:
        """Return the derivative of the terms with gradients, given the slopes of the form's `nodal` coefficients."""
        assert mesh is not None
        variables = list(self.equations.unknowns)
        numbered = [(coefficient, variables.index(variable), values) for coefficient, variable, values in slopes]
        derivative = FormDerivative(self._form, mesh, numbered)
        call = self._workspace.assembler.differentiate(derivative, nodal)
        balance, row_node, unknown, column_node = derivative.entries.T

        def slots(of: list[Variable], which: Indices, nodes: Indices) -> np.ndarray:
            table = np.array([self.places.slots[variable] for variable in of], dtype=np.int32)
            return table[:, mesh.points].transpose(1, 0, 2, 3)[:, which, nodes]

        rows = slots(self._meshed, balance, row_node)
        columns = slots(variables, unknown, column_node)
        return Derivative([call], [Triplets(rows, columns, derivative.values)])
