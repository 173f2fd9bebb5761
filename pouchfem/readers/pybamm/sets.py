"""Reads a PyBaMM parameter set into the keys of a case, by the names that the parameters declare.

Each entry means what it means in PyBaMM, or is refused by name. One that the case replaces may be unusable.
"""

from typing import Any

import numpy as np

from pouchfem.case.keys import kind_of
from pouchfem.case.keys.common import ELECTRODES, LAYERS, POROUS
from pouchfem.case.keys.hardware import VARIATION
from pouchfem.case.keys.materials import DECLARING
from pouchfem.case.laws import Formula
from pouchfem.case.report import Refusal, Report, Tree
from pouchfem.case.revisions import Revision
from pouchfem.engine.declarations import Parameter, parameters_of
from pouchfem.mechanisms import AGEING_MECHANISMS, MECHANISMS
from pouchfem.mechanisms.intercalation import Intercalation
from pouchfem.physics.ageing import Ageing, AgeingMechanism
from pouchfem.readers.pybamm.arguments import RADIUS, STOICHIOMETRY, TEMPERATURE, TIME, X, Y, Z
from pouchfem.readers.pybamm.denoising import denoised
from pouchfem.readers.pybamm.entries import Entries
from pouchfem.readers.pybamm.first_release import as_first_released
from pouchfem.readers.pybamm.gradings import GRADED_KEYS, Grading, variations_of
from pouchfem.readers.pybamm.laws import USUAL_RANGES, depends_on, exchange_current, law_of, simplified
from pouchfem.readers.pybamm.plating import RATE_CONSTANTS, dead_lithium_rate, rate_constant
from pouchfem.readers.pybamm.scope import refuse_other_models, tell_doubled_arrhenius, tell_other_defaults, tell_unused
from pouchfem.readers.pybamm.thermal import lumped_heat_capacity
from pouchfem.readers.replaced import BRANCHES, Overrides

_PHASES = ("Primary", "Secondary")
_WIDTH = "Electrode width [m]"
_HEIGHT = "Electrode height [m]"
_PLAIN_NUMBERS = {
    "geometry.width": _WIDTH,
    "geometry.height": _HEIGHT,
    "stack.pairs": "Number of electrodes connected in parallel to make a cell",
    "cooling.h": "Total heat transfer coefficient [W.m-2.K-1]",
    "initial.temperature": "Initial temperature [K]",
}
_CAPACITY = "Nominal cell capacity [A.h]"
_SURFACE = "Cell cooling surface area [m2]"
_AMBIENT = "Ambient temperature [K]"
_CUT_OFFS = ("Lower voltage cut-off [V]", "Upper voltage cut-off [V]")
_AT_REST = ("Open-circuit voltage at 0% SOC [V]", "Open-circuit voltage at 100% SOC [V]")
_MAXIMUM_CONCENTRATION = parameters_of(Intercalation)["maximum_concentration"].pybamm
_POTENTIALS = ("ocp", *BRANCHES)
_ALWAYS_READ = ("maximum_concentration", "initial_concentration", "active_fraction", "thickness", "porosity")
"""These are read even if the case replaces them, as other values follow from the set's own."""
_MAY_LACK = ("density", "specific_heat", "thermal_conductivity")
_STANDS_FOR = {"bruggeman": "tortuosity", "solid_bruggeman": "solid_tortuosity"}
"""A set that has the second of a pair needs no value for the first."""
_LONGEST_RUN = 1e6
"""An isothermal run's ambient must be constant over this many seconds."""


def read_set(label: str, values: Any, given: Tree, report: Report) -> Tree:
    """Return a PyBaMM set's values in a case's keys.

    The result is empty if a value is missing or unusable, and the case's `given` tables do not replace it. The `report`
    then says why.
    """
    former = as_first_released(values, given) if Revision.PYBAMM_FUNCTIONS in report.predates else None
    if former:
        report.keeps_former(Revision.PYBAMM_FUNCTIONS)
        values, given = former
    entries = Entries(values)
    refuse_other_models(label, entries)
    reader = _SetReader(entries, Overrides(given), Report(label, notices=report.notices, defaults=report.defaults))
    tree = reader.read()
    lacking = [key for key in dict.fromkeys(reader.lacking) if report.sound(key)]
    if lacking:
        report.problem("parameters", f"{label} lacks what the case must then give: {', '.join(lacking)}")
    report.problems.extend(reader.report.problems)
    if reader.lacking or reader.report.problems:
        return {}
    tell_unused(entries, report)
    tell_doubled_arrhenius(given, report)
    tell_other_defaults(given, report)
    return tree | {"parameters": label}


class _SetReader:
    """Reads one set. Its `report` names PyBaMM's entries, and `lacking` lists the keys that the case must give."""

    def __init__(self, entries: Entries, overrides: Overrides, report: Report) -> None:
        self._entries = entries
        self._overrides = overrides
        self.report = report
        self.lacking: list[str] = []
        self._is_isothermal = overrides.given.get("thermal") == "isothermal"
        self._gradings: dict[str, list[Grading]] = {layer: [] for layer in POROUS}
        self._temperature = 298.15
        """The temperature at which the run starts, once the surroundings have been read."""
        self._find_dimensions()

    def _find_dimensions(self) -> None:
        """Find the set's own dimensions, over which its functions of place are taken. Problems are reported later."""

        def length(name: str, key: str) -> float:
            try:
                return float(self._entries.evaluate(name))
            except (Refusal, KeyError):
                return self._overrides.value(key) or 1e-4

        self._outline = (length(_WIDTH, "geometry.width"), length(_HEIGHT, "geometry.height"))
        thicknesses = [length(_pybamm_name("{Layer} thickness [m]", layer), f"{layer}.thickness") for layer in POROUS]
        faces = np.cumsum([0, *thicknesses]).tolist()
        self._ends = {
            "negative_electrode": (faces[0], faces[1]),
            "separator": (faces[1], faces[2]),
            "positive_electrode": (faces[3], faces[2]),
        }
        """PyBaMM's x at the depths 0 and 1 of each layer."""

    def read(self) -> Tree:
        """Return all that the set gives."""
        tree = self._surroundings()
        for table, classes in DECLARING.items():
            tree[table] = self._declared(table, classes[0])
        for layer in ELECTRODES:
            tree[layer] |= self._particles(layer)
        for layer in LAYERS:
            self._fold_density(layer, tree[layer])
        if not tree["cell"].get("contact_resistance"):
            tree["cell"].pop("contact_resistance", None)
        salt = tree["electrolyte"]
        salt["reference_concentration"] = salt.get("initial_concentration", 1000.0)

        tree["lumped"]["surface"] = self._number(_SURFACE)
        with self.report.at(""):
            titles = {layer: _pybamm_name("{Layer}", layer) for layer in LAYERS}
            tree["lumped"] |= lumped_heat_capacity(self._entries, titles, tree["initial"].get("temperature") or 298.15)
        self._size(tree)
        self._voltages(tree)
        tree["gradings"] = self._variations()
        return tree

    def _surroundings(self) -> Tree:
        """Return the outline, the stack, the cooling and the initial temperature."""
        tree: Tree = {table: {} for table in ("geometry", "stack", "cooling", "initial", "lumped")}
        for key, name in _PLAIN_NUMBERS.items():
            number = self._number(name)
            if number is not None:
                self._put(tree[key.partition(".")[0]], key, name, number)
        if _AMBIENT in self._entries:
            with self.report.at(_AMBIENT):
                self._ambient(tree)

        own_ambient = self._overrides.value("cooling.ambient")
        self._temperature = (
            self._overrides.value("initial.temperature")
            or (own_ambient and own_ambient.law.constant)
            or tree["initial"].get("temperature", 298.15)
        )
        return tree

    def _ambient(self, tree: Tree) -> None:
        """Read the ambient temperature. As in PyBaMM, it is also the temperature of an isothermal cell."""
        entries = self._entries
        if self._overrides.replace("cooling.ambient"):
            entries.used.add(_AMBIENT)
            return
        if entries.arguments(_AMBIENT):
            ambient: Any = lambda y, z, t: entries.evaluate(_AMBIENT, y=y, z=z, time=t)  # noqa: E731
        else:
            ambient = float(entries.evaluate(_AMBIENT))
        self._put(tree["cooling"], "cooling.ambient", _AMBIENT, ambient)
        if not self._is_isothermal or self._overrides.replace("initial.temperature"):
            return
        for longest in (_LONGEST_RUN, _LONGEST_RUN / 1000):
            ranges = {Y: (0, self._outline[0]), Z: (0, self._outline[1]), TIME: (0, longest)}
            if any(depends_on(entries, _AMBIENT, argument, ranges) for argument in ranges):
                raise Refusal(
                    "it varies, and an isothermal run has one temperature for each step; "
                    'give initial.temperature, or use thermal = "coupled"'
                )
        tree["initial"]["temperature"] = float(entries.evaluate(_AMBIENT, y=0.0, z=0.0, time=0.0))

    def _number(self, name: str, layer: str = "separator") -> float | None:
        """Return an entry that we hold as one number, or None if it is missing or has a problem."""
        if name in self._entries:
            with self.report.at(name):
                return self._constant(name, layer)
        return None

    def _constant(self, name: str, layer: str) -> float:
        """Return the value of a number, or of a function that is constant over all that its arguments can be."""
        entries = self._entries
        ranges = USUAL_RANGES | {X: self._ends.get(layer, (0, 0)), RADIUS: (0, 1e-4)}
        for argument in entries.arguments(name):
            if argument not in ranges:
                raise Refusal(f"it must be a number here, and not a function of the {argument}")
        varying = [each for each in entries.arguments(name) if depends_on(entries, name, each, ranges)]
        if varying == [TEMPERATURE] and self._is_isothermal:
            self.report.notice("parameters", f"{name!r} is taken at {self._temperature:g} K in every step")
        elif varying and not (varying == [TEMPERATURE] and "density" in name):  # see `_fold_density`
            words = {X: "the place", RADIUS: "the place", STOICHIOMETRY: "the stoichiometry"}
            cause = words.get(varying[0], "the temperature")
            raise Refusal(f"it depends on {cause}, and pouchfem takes one value for it; give that in the case")
        at = {argument: sum(ranges[argument]) / 2 for argument in ranges} | {TEMPERATURE: self._temperature}
        return float(entries.evaluate(name, **at))

    def _fold_density(self, layer: str, table: Tree) -> None:
        """Let the specific heat carry a density's dependence on temperature, as only their product matters."""
        entries = self._entries
        name = _pybamm_name("{Layer} density [kg.m-3]", layer)
        if not {"density", "specific_heat"} <= set(table) or self._overrides.replace(f"{layer}.density"):
            return
        if depends_on(entries, name, TEMPERATURE, USUAL_RANGES):
            specific_heat = table["specific_heat"].law
            density = table["density"]

            def product(T: Any) -> Any:
                return specific_heat(T) * entries.evaluate(name, temperature=T) / density

            self._put(table, f"{layer}.specific_heat", name, product)

    def _put(self, table: Tree, key: str, name: str, value: Any) -> None:
        """Validate the value of PyBaMM's entry `name` as that of the dotted `key`, and put it in a table."""
        kind = kind_of(key)
        unit = getattr(getattr(kind, "value", kind), "unit", "")
        if isinstance(value, float) and unit not in ("", "m"):
            value = f"{value!r} {unit}"  # A stated unit turns off the check for unusual sizes, which lengths keep.
        with self._report_for(key).at(name):
            table[key.partition(".")[2]] = kind.read(value, name, self.report)

    def _report_for(self, key: str) -> Report:
        """Return where a problem with a value goes. It is dropped if the case replaces that value."""
        return Report("") if self._overrides.replace(key) else self.report

    def _declared(self, table: str, declaring: Any, phase: str = "") -> Tree:
        """Return the parameters that one class declares, for a table or for one `phase` of an electrode."""
        found: Tree = {}
        parameters = parameters_of(declaring)
        names = {key: phase + _pybamm_name(parameter.pybamm, table) for key, parameter in parameters.items()}
        for key, parameter in parameters.items():
            name = names[key]
            dotted = f"{table}.{key}"
            if not parameter.pybamm or (self._overrides.replace(dotted) and key not in _ALWAYS_READ):
                self._entries.used.add(name)
            elif name in self._entries:
                with self._report_for(dotted).at(name):
                    self._take(found, table, key, name, self._value(name, key, parameter, table, phase))
            elif key in _STANDS_FOR and names[_STANDS_FOR[key]] in self._entries:
                found[key] = 1.0
            elif _is_needed(table, key, parameter, declaring) and not self._overrides.replace(dotted):
                self.lacking.append(f"{dotted} ({name})")
        return found

    def _take(self, found: Tree, table: str, key: str, name: str, value: Any) -> None:
        """Put a value in `found`, unless it is None or a foil's thickness of 0. A tabulated potential is smoothed."""
        is_missing_foil = key == "thickness" and table not in POROUS and not value
        if value is None or is_missing_foil:
            return
        self._put(found, f"{table}.{key}", name, value)
        if key in _POTENTIALS and key in found and callable(value) and self._entries.is_tabulated(name):
            self._smooth(name, found[key])

    def _value(self, name: str, key: str, parameter: Parameter, table: str, phase: str) -> Any:
        """Return an entry as a number, or as a function of the arguments that our own parameter has."""
        entries = self._entries
        if key == "dead_lithium_rate":
            return dead_lithium_rate(entries, name, self._number(self._of_phase("Initial SEI thickness [m]", phase)))
        if not entries.arguments(name):
            if key in RATE_CONSTANTS:
                raise Refusal(f"it must be a function of the concentrations; give {key}")
            return float(entries.evaluate(name))
        if key in GRADED_KEYS:
            return self._graded(name, key, table, phase)
        if not parameter.of:
            return self._constant(name, table)
        if key == "exchange_current":
            maximum = self._number(phase + _pybamm_name(_MAXIMUM_CONCENTRATION, table)) or np.nan
            law = exchange_current(entries, name, maximum)
        elif key in RATE_CONSTANTS:
            law = rate_constant(entries, name, key)
        else:
            law = law_of(entries, name, parameter.of)
        return simplified(law, parameter.of)

    def _graded(self, name: str, key: str, layer: str, phase: str) -> float:
        """Return the mean of a function of place. If it is not uniform, remember it for a variation."""
        grading = Grading(self._entries, name, key, phase.removesuffix(": ").lower(), self._ends[layer], self._outline)
        if grading.is_uniform():
            return float(grading(0.0, 0.0, 0.5))
        is_replaced = self._overrides.replace(f"{layer}.{key}")
        has_sizes = key == "particle_radius" and self._size_distribution_name(layer, phase)
        if not (is_replaced or has_sizes):
            self._gradings[layer].append(grading)
        return grading.mean()

    def _variations(self) -> list[Tree]:
        """Return the [[variation]] tables that stand for the set's functions of place."""
        tables = []
        for layer, gradings in self._gradings.items():
            if not gradings:
                continue
            names = " and ".join(grading.name for grading in gradings)
            with self.report.at(names):
                tables += [VARIATION.read(table, key, self.report) for key, table in variations_of(layer, gradings)]
                self.report.notice("parameters", f"a variation of the {layer} stands for the set's {names}")
        return tables

    def _particles(self, layer: str) -> Tree:
        """Return the values of a plain electrode's particles, or its list of materials."""
        phases = [
            each for each in _PHASES if _pybamm_name(f"{each}: {{Side}} particle radius [m]", layer) in self._entries
        ]
        if not phases:
            return self._material(layer, "")
        return {"material": [self._material(layer, f"{phase}: ") | {"name": phase.lower()} for phase in phases]}

    def _material(self, layer: str, phase: str) -> Tree:
        """Return one material's values.

        Two branches of its potential switch hysteresis on. Any other mechanism's values count only once the case has
        switched that mechanism on.
        """
        found = self._declared(layer, Intercalation, phase)
        for ageing in AGEING_MECHANISMS:
            found |= self._ageing(layer, ageing, phase)
        for mechanism in (each for each in MECHANISMS if each not in (Intercalation, *AGEING_MECHANISMS)):
            declared = parameters_of(mechanism)
            branches = [phase + _pybamm_name(declared[key].pybamm, layer) for key in BRANCHES if key in declared]
            is_given = any(self._overrides.value(f"{layer}.{key}") is not None for key in declared)
            if any(name in self._entries for name in branches) or (is_given and not branches):
                found = self._declared(layer, mechanism, phase if mechanism.of_material else "") | found
        self._sizes(found, layer, phase)

        name = phase + _pybamm_name("Initial concentration in {side} electrode [mol.m-3]", layer)
        start = self._number(name, layer)
        maximum = found.get("maximum_concentration")
        if name not in self._entries:
            self.report.problem(name, "is missing; it sets how much lithium the cell holds")
        elif start is not None and maximum:
            if 0 < start < maximum:
                found["initial_stoichiometry"] = start / maximum
            else:
                self.report.problem(name, f"must be above 0 and below the maximum of {maximum:g}, not {start:g}")
        return found

    def _size_distribution_name(self, layer: str, phase: str) -> str | None:
        name = phase + _pybamm_name("{Side} area-weighted particle-size distribution [m-1]", layer)
        return name if name in self._entries else None

    def _sizes(self, found: Tree, layer: str, phase: str) -> None:
        """Add a material's distribution of sizes, unless the case gives its particles a size of their own."""
        name = self._size_distribution_name(layer, phase)
        if not name:
            return
        ends = [phase + _pybamm_name(f"{{Side}} {end} particle radius [m]", layer) for end in ("minimum", "maximum")]
        self._entries.used.update([name, *ends])
        if self._overrides.replace(f"{layer}.particle_radius") or self._overrides.replace(f"{layer}.size_distribution"):
            self.report.notice(layer, f"the case's own particle size replaces the set's {name!r}")
            return
        from pouchfem.readers.pybamm.sizes import size_distribution  # here, as SciPy is slow to load

        with self.report.at(name):
            missing = [end for end in ends if end not in self._entries]
            if missing:
                raise Refusal(f"it needs {missing[0]!r} too")
            smallest, largest = (float(self._entries.evaluate(end)) for end in ends)
            found["size_distribution"] = size_distribution(self._entries, name, smallest, largest)
            count = len(found["size_distribution"]["radii"])
            self.report.notice("parameters", f"{count} sizes of particle stand for the set's {name!r}")

    def _ageing(self, layer: str, mechanism: type[AgeingMechanism], phase: str) -> Tree:
        """Return the values that the case's options need of a mechanism. A phase without its own takes the cell's."""
        found: Tree = {}
        needed = mechanism.needs(Ageing(**self._overrides.given.get("ageing", {})), layer.partition("_")[0])
        if needed is None:
            return found
        for key in (*needed, *mechanism.optional()):
            parameter = parameters_of(mechanism)[key]
            name = self._of_phase(_pybamm_name(parameter.pybamm, layer), phase)
            if self._overrides.replace(f"{layer}.{key}"):
                self._entries.used.add(name)
            elif name in self._entries:
                with self.report.at(name):
                    self._take(found, layer, key, name, self._value(name, key, parameter, layer, phase))
        return found

    def _of_phase(self, name: str, phase: str) -> str:
        """Return the name of a phase's own entry if the set has one, and otherwise the name without the phase."""
        return phase + name if phase + name in self._entries else name

    def _smooth(self, name: str, formula: Formula) -> None:
        """Take the noise out of a tabulated potential.

        It is sampled first, so that a stored run identifies it by its raw values. The smoothed ones may differ in
        round-off from one machine to another.
        """
        raw = formula.law
        formula.sample(np.linspace(0.002, 0.998, 167), np.full(167, 298.15))
        smooth, moved = denoised(lambda x: raw(x, np.full_like(x, 298.15)))
        if moved:
            formula.law = formula.kind.read(smooth, name, self.report).law
            self.report.notice("parameters", f"{name!r} is smoothed, which moves it by {1e3 * moved:.2f} mV RMS")

    def _size(self, tree: Tree) -> None:
        """Add the capacity of each square metre, and the tabs."""
        geometry = tree["geometry"]
        pairs = tree["stack"].setdefault("pairs", 1)
        capacity = self._number(_CAPACITY)
        if len(geometry) < 2 or capacity is None:
            for name in (_WIDTH, _HEIGHT, _CAPACITY):
                if name not in self._entries:
                    self.report.problem(name, "is missing; the cell's size and its 1C rest on it")
            return
        area = geometry["width"] * geometry["height"] * pairs
        self._put(tree["cell"], "cell.areal_capacity", _CAPACITY, capacity / area)
        for side in ("Negative", "Positive"):
            self._tab(tree, side)

    def _tab(self, tree: Tree, side: str) -> None:
        """Add one side's tab, if the set gives its width and puts its centre on an edge."""
        names = [f"{side} tab {what} [m]" for what in ("width", "centre y-coordinate", "centre z-coordinate")]
        width, y, z = map(self._number, names)
        if not width or y is None or z is None:
            return
        geometry = tree["geometry"]
        distances = {"top": z - geometry["height"], "bottom": z, "left": y, "right": y - geometry["width"]}
        for edge, distance in distances.items():
            if abs(distance) < 1e-6:
                centre = y if edge in ("top", "bottom") else z
                tree[f"{side.lower()}_tab"] = [{"edge": edge, "centre": centre, "width": width}]
                return
        self.report.notice("parameters", f"its {side.lower()} tab is on no edge, so it is not used")

    def _voltages(self, tree: Tree) -> None:
        """Add the cut-offs, and the voltages at which the empty and the full cell rest."""
        limits = [self._number(name) for name in _CUT_OFFS]
        if None not in limits:
            tree["protocol"] = {}
            self._put(tree["protocol"], "protocol.voltage_limits", _CUT_OFFS[0], limits)
        else:
            limits = self._overrides.value("protocol.voltage_limits")
        if not limits:
            self.lacking.append(f"protocol.voltage_limits ({' and '.join(_CUT_OFFS)})")
            return
        tree["rest_voltages"] = [self._number(name) or limit for name, limit in zip(_AT_REST, limits, strict=True)]


def _pybamm_name(pattern: str, table: str) -> str:
    """Return PyBaMM's name for a parameter in one of our tables."""
    layer = table.replace("collector", "current collector").replace("_", " ")
    side = table.partition("_")[0]
    return pattern.format(Layer=layer.capitalize(), Side=side.capitalize(), side=side)


def _is_needed(table: str, key: str, parameter: Parameter, declaring: Any) -> bool:
    """Return whether a set or its case must give a value. Thermal values and foils have defaults, as for BPX."""
    is_foil = table in LAYERS and table not in POROUS
    is_optional = hasattr(declaring, key) and key != "exchange_current"
    return not (is_foil or is_optional or key in _MAY_LACK or parameter.fallback is not None)
