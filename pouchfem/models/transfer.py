"""Moves a stored state to a model of the same cell, which may have another mesh, model and set of mechanisms.

Each variable is interpolated, and then corrected so that its mean over the cell is what it was. The means are weighted
by what holds the lithium, so every form of lithium is conserved. A variable that the stored run lacked starts as in a
fresh cell, unless it follows from the others.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np

from pouchfem.arrays import Array, Indices, distinct
from pouchfem.engine.declarations import Variable
from pouchfem.engine.sphere import Sphere, between_spheres
from pouchfem.engine.terms import State
from pouchfem.errors import InputError
from pouchfem.geometry.layers import ELECTRODES, POSITIVE_COLLECTOR, SEPARATOR, Role
from pouchfem.geometry.plane import Region
from pouchfem.geometry.points import Points
from pouchfem.mechanisms import material_loss, stress
from pouchfem.mechanisms.intercalation import STOICHIOMETRY, materials_of
from pouchfem.models.model import Model
from pouchfem.models.remeshing import LayerMap, keeping_mean, temperatures_at
from pouchfem.models.stored_state import StoredState
from pouchfem.models.unknowns import LEAD_TEMPERATURE
from pouchfem.physics.balances import CONCENTRATION, ELECTROLYTE_POTENTIAL, SALT, SOLID_POTENTIAL
from pouchfem.physics.circuit import VOLTAGE
from pouchfem.physics.point import prefix_of
from pouchfem.physics.single_particle import MEAN_DIFFERENCE

NOTABLE_TEMPERATURE = 0.5
"""Kelvin. The user is told if the new model cannot hold the stored temperatures this closely."""

type Weights = tuple[Array, Array]
"""What each value counts for in a mean: at the stored points of a role, and at the model's own."""


class Transfer:
    """Holds the `state` that a stored one has in a model, and `notices` of what was lost on the way.

    Its potentials are only a guess for Newton's method. Every rank of the model builds this.
    """

    def __init__(self, stored: StoredState, model: Model, keeps_temperatures: bool) -> None:
        self._stored = stored
        self._model = model
        self.notices: list[str] = []
        self._y = np.append(model.initial().y, np.zeros(len(model.layout) - model.layout.owned))
        self._variables = {variable.name: variable for variable in model.unknowns.states}
        self._unmoved = {name for name in self._variables if name in stored.names()}
        """The variables of both runs that have yet to be moved."""
        self._map: Callable[[Role], LayerMap] = cache(lambda role: LayerMap(stored, model, role))
        self._check_particles()
        self._tell_of_overhang()

        for role in ELECTRODES:
            for material in materials_of(getattr(model.spec.cell, role.name)):
                self._move_material(role, prefix_of(material.material))
        self._move_salt()
        for variable, role in model.unknowns.states.items():
            if variable.name in self._unmoved and not variable.algebraic:
                self._move_state(variable, role, self._volumes(role))
        self._guess_potentials()
        if keeps_temperatures and not stored.spec.isothermal and not model.spec.isothermal:
            self._move_temperatures()
        y = self._y[: model.layout.owned]
        self.state = State(y, np.zeros_like(y))

    def _check_particles(self) -> None:
        stored = {name for name in self._stored.names() if name.endswith(STOICHIOMETRY.name)}
        if stored != {name for name in self._variables if name.endswith(STOICHIOMETRY.name)}:
            raise InputError(
                f"{self._model.spec.source}: initial.state: {self._stored.folder} has other sizes or materials of "
                "particle, as an earlier release read this parameter set differently"
            )

    def _tell_of_overhang(self) -> None:
        had, has = (bool(each.spec.geometry.overhang) for each in (self._stored, self._model))
        self._shares_overhang = had == has
        if has and not had:
            self.notices.append("The stored run left the overhang out, so that starts as it was in the fresh cell.")
        if had and not has:
            self.notices.append("The lithium in the stored run's overhang is left out, as this model has no overhang.")

    # Means and their correction.

    def _volumes(self, role: Role, times: str | None = None) -> Weights:
        """Return the volumes of a role's points, `times` a local property if one is named."""
        found = []
        for each, span in ((self._stored, self._stored.points.span[role]), (self._model, self._model.points.own(role))):
            found.append(each.points.volume[span] * (each.properties[times][span] if times else 1))
        return found[0], found[1]

    def _shared(self, points: Points, role: Role) -> Array:
        """Return the share of each own point that lies in the part of the cell which both runs have."""
        columns = points.columns[points.column[points.own(role)]]
        if self._shares_overhang:
            return np.ones(len(columns))
        facing = points.integrate(role, (points.plane.regions == Region.BODY)[:, None])
        return facing[columns] / points.areas[role][columns]

    def _sum(self, amounts: Array) -> float:
        return self._model.comm.allreduce(float(amounts.sum()))

    def _moved(self, role: Role, old: Array, fresh: Array, weights: Weights) -> Array:
        """Return values at the model's points that have the mean of some `old` ones. All are (points, radial nodes).

        `fresh` are the values in a fresh cell, which any overhang keeps if only the model has it. The mean is then that
        of the part where the electrodes face.
        """
        old_sphere = new_sphere = np.ones(1)
        radial = np.eye(1)
        if old.shape[1] > 1:
            old_sphere, new_sphere = (Sphere(each.shape[1]).weights for each in (old, fresh))
            radial = keeping_mean(between_spheres(len(old_sphere), len(new_sphere)), old_sphere, new_sphere)
        old_shared, shared = (self._shared(each.points, role) for each in (self._stored, self._model))
        is_moved = (shared > 0)[:, None]
        new = np.where(is_moved, np.clip(self._map(role)(old) @ radial.T, old.min(), old.max()), fresh)

        old_weights, new_weights = weights
        mean = np.average(old @ old_sphere, weights=old_weights * old_shared)
        new_weights = new_weights * shared
        missing = self._sum(new_weights * (mean - new @ new_sphere))
        # The correction goes where there is room for it within the stored range, so nothing turns negative or overfull.
        room = is_moved * (old.max() - new if missing > 0 else new - old.min())
        total_room = self._sum(new_weights * (room @ new_sphere))
        if total_room <= abs(missing):
            room = np.broadcast_to(is_moved, new.shape)
            total_room = self._sum(new_weights * is_moved[:, 0])
        return new + room * (missing / total_room)

    # The variables.

    def _slots(self, variable: Variable) -> Indices:
        return self._model.unknowns.interior(variable).T

    def _move_state(self, variable: Variable, role: Role, weights: Weights) -> tuple[Array, Array]:
        """Move one state. Returns its stored and its new values, as (points, radial nodes or 1)."""
        self._unmoved.discard(variable.name)
        slots = self._slots(variable)
        old = self._stored.state(variable, role)
        self._set_means(slots, self._moved(role, old, self._y[slots], weights), weights[1])
        return old, self._y[slots]

    def _set_means(self, slots: Indices, values: Array, weights: Array) -> None:
        """Put values at some points into their slots. Points that share a single particle give it their mean."""
        if self._model.spec.has_one_particle:
            _, particle = np.unique(slots[:, 0], return_inverse=True)
            totals = np.zeros_like(values)
            np.add.at(totals, particle, weights[:, None] * values)
            values = totals[particle] / np.bincount(particle, weights)[particle, None]
        self._y[slots] = values

    def _move_material(self, role: Role, prefix: str) -> None:
        """Move one material's lithium and its losses, and set the states that follow from them."""

        def own(variable: Variable) -> Variable | None:
            return self._variables.get(f"{role.name}.{prefix}{variable.name}")

        old_sites, sites = self._volumes(role, f"{prefix}active_fraction")
        old_left, left = np.ones(len(old_sites)), np.ones(len(sites))
        lost = own(material_loss.LOST)
        lithium_lost = own(material_loss.LITHIUM_LOST)
        if lost and lithium_lost and lost.name in self._unmoved:
            old_left, left = (1 - each[:, 0] for each in self._move_state(lost, role, (old_sites, sites)))
            self._move_state(lithium_lost, role, (old_sites, sites))

        particles = own(STOICHIOMETRY)
        assert particles
        _, profiles = self._move_state(particles, role, (old_sites * old_left, sites * left))
        means = profiles @ Sphere(profiles.shape[1]).weights
        following = {material_loss.MEAN: means, stress.MEAN: means, material_loss.LITHIUM_KEPT: left * means}
        for variable, values in following.items():
            if state := own(variable):
                self._y[self._slots(state)[:, 0]] = values
                self._unmoved.discard(state.name)

    def _move_salt(self) -> None:
        """Move the salt. Where pores change it is a state of its own, and the concentration follows from it."""
        model = self._model
        stored = self._stored
        amounts, pores, guesses = np.zeros((3, len(self._y)))
        for role in (*ELECTRODES, SEPARATOR):
            name = f"{role.name}.{SALT.name}"
            own = model.points.own(role)
            slots = model.unknowns.slots(CONCENTRATION)[own]
            old = concentrations = stored.field(CONCENTRATION, role)
            if name in stored.names():
                old = stored.state(replace(SALT, name=name), role)
                old = old / stored.properties["porosity"][stored.points.span[role], None]
            weights = self._volumes(role, "porosity")
            ratios = self._moved(role, old, np.ones((len(slots), 1)), weights)[:, 0]
            guesses[slots] = self._map(role)(concentrations)[:, 0]
            if name in self._variables:
                self._y[self._slots(self._variables[name])[:, 0]] = model.properties["porosity"][own] * ratios
                self._unmoved.discard(name)
            else:  # Layers that touch share a concentration there.
                np.add.at(amounts, slots, weights[1] * ratios)
                np.add.at(pores, slots, weights[1])
        _, slots = model.unknowns.named()[CONCENTRATION]
        self._y[slots] = np.divide(amounts, pores, out=guesses, where=pores > 0)[slots]

    def _guess_potentials(self) -> None:
        """Give each electrode the stored phi_s - phi_e, which a double layer remembers, with an even phi_s."""
        model = self._model
        stored = self._stored
        changes = []
        means = []
        for role, side in zip(ELECTRODES, ("anode", "cathode"), strict=True):
            at_particle = replace(MEAN_DIFFERENCE, name=f"{role.name}.{MEAN_DIFFERENCE.name}")
            if stored.spec.has_one_particle:
                old = stored.state(at_particle, role)
            else:
                old = stored.field(SOLID_POTENTIAL, role) - stored.field(ELECTROLYTE_POTENTIAL, role)
            old += getattr(stored.start, side) - getattr(model.start, side)
            changes.append(self._map(role)(old)[:, 0])
            if model.spec.has_one_particle:
                self._set_means(self._slots(at_particle), changes[-1][:, None], self._volumes(role)[1])
            means.append(float(old.mean()))
        voltage = means[1] - means[0]

        solid, liquid = (model.unknowns.slots(field) for field in (SOLID_POTENTIAL, ELECTROLYTE_POTENTIAL))
        own = model.points.own
        self._y[model.unknowns.scalar(VOLTAGE)] = voltage
        self._y[solid[own(POSITIVE_COLLECTOR)]] = voltage
        self._y[liquid[own(SEPARATOR)]] = -means[0]
        for role, potential, change in zip(ELECTRODES, (0, voltage), changes, strict=True):
            self._y[solid[own(role)]] = potential
            self._y[liquid[own(role)]] = potential - change

    def _move_temperatures(self) -> None:
        """Move the temperatures, and keep the stack's mean. Leads keep theirs only if they are the same leads."""
        model = self._model
        stored = self._stored
        thermal = model.thermal
        points = thermal.points
        keys = ("negative_cover", "positive_cover")
        has_same_covers = [stored.case.get(key) == model.spec.resolved.get(key) for key in keys]
        rises = temperatures_at(points, stored, has_same_covers) - model.start.temperature

        mean = np.average(stored.temperatures()[0], weights=stored.heated.volume) - model.start.temperature
        volumes = points.volume * thermal.in_stack
        rises += mean - self._sum(volumes * rises) / self._sum(volumes)
        slots = distinct(thermal.slots[points.owned])
        totals = np.bincount(thermal.slots, points.volume * rises)[slots]
        model.set_temperatures(self._y, slots, totals / np.bincount(thermal.slots, points.volume)[slots])

        misses = np.abs(model.temperatures(self._y)[thermal.slots] - rises)[thermal.in_stack]
        largest = max(model.comm.allgather(float(misses.max(initial=0))))
        if largest > NOTABLE_TEMPERATURE:
            self.notices.append(f"This model evens out the stored temperatures, by up to {largest:.2g} K.")

        of_leads = stored.scalars(LEAD_TEMPERATURE) + stored.start.temperature - model.start.temperature
        tabs = ("negative_tab", "positive_tab")
        are_same = all(stored.case[key] == model.spec.resolved[key] for key in tabs)
        self._y[thermal.wires.slots] = of_leads if are_same and len(of_leads) == len(thermal.wires.slots) else mean
