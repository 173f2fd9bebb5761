"""Reads the electrodes of a BPX file. Each is of one material, or is a blend of those under `Particle`."""

from dataclasses import dataclass, replace
from typing import Any

from pouchfem.case.keys import kind_of
from pouchfem.case.report import Refusal, Tree, printable, show
from pouchfem.case.syntax.material_names import safe_names
from pouchfem.readers.bpx.names import SURFACE_AREA, TITLES, electrode_names, particle_names
from pouchfem.readers.bpx.sections import Reader

_MINIMUM_FRACTION = 1e-3
"""An electrode with less active material than this must have a mistake of units."""


@dataclass(frozen=True)
class BpxMaterial:
    """One material of an electrode, as the file has it."""

    layer: str
    name: str | None
    """The file's own name for it, or None if the electrode has no section `Particle`."""
    title: str
    section: Tree
    reader: Reader
    """A reader that fills this material's table, and knows the case's own values for it."""
    is_used: bool = True

    @property
    def table(self) -> Tree:
        """The values that have been read for this material, by our keys."""
        return self.reader.values[self.layer]

    def is_replaced(self, name: str) -> bool:
        """Return whether the file's value is not needed, as the case replaces it or drops this material."""
        return not self.is_used or self.reader.overrides.replace(f"{self.layer}.{name}")

    def read(self, name: str, value: Any, label: str) -> None:
        """Read a value for this material that stands elsewhere in the file."""
        if self.is_used:
            self.reader.read(f"{self.layer}.{name}", value, label)


def read_electrode(layer: str, entry: Any, reader: Reader) -> list[BpxMaterial]:
    """Read an electrode's section, and return its materials. There are none if the file does not describe them."""
    title = TITLES[layer]
    names = particle_names(layer)
    section = reader.section(title, entry)
    if section is None:
        return []
    if not section and reader.overrides.value(f"{layer}.material"):  # the case supplies and validates its own
        reader.read_all(title, {}, electrode_names(layer))
        return []

    particles = section.pop("Particle", None)
    if particles is None:
        material = _plain_material(layer, None, title, section, reader)
        material.reader.read_all(title, section, electrode_names(layer) | names)
        return [material]

    for name in [name for name in section if name in names]:
        reader.report.problem(f"{title} > {name}", "belongs in each material under Particle")
        del section[name]
    reader.read_all(title, section, electrode_names(layer))
    materials = []
    with reader.report.at(f"{title} > Particle"):
        materials = _particles(layer, particles, reader)
    for material in materials:
        if material.is_used:
            material.reader.read_all(material.title, material.section, names)
    return materials


def _plain_material(layer: str, name: str | None, title: str, section: Tree, reader: Reader) -> BpxMaterial:
    return BpxMaterial(
        layer, name, title, section, replace(reader, overrides=reader.overrides.of_plain_electrode(layer))
    )


def _particles(layer: str, particles: Any, reader: Reader) -> list[BpxMaterial]:
    """Return the materials under `Particle`, whose values are yet to be read. A single one makes a plain electrode."""
    maximum = kind_of(f"{layer}.material").maximum
    if not isinstance(particles, dict) or not 1 <= len(particles) <= maximum:
        raise Refusal(f"must be a section of 1 to {maximum} named materials")
    sections = {}
    for name, entry in particles.items():
        if not isinstance(entry, dict):
            raise Refusal(f"each entry must be the section of a named material, but {show(name)} is {show(entry)}")
        sections[str(name)] = reader.section(name, entry) or {}
    titles = {name: f"{TITLES[layer]} > Particle > {printable(name)}" for name in sections}
    if len(sections) == 1:
        return [_plain_material(layer, name, titles[name], section, reader) for name, section in sections.items()]

    materials = []
    ours = safe_names(list(sections))
    for (name, section), safe in zip(sections.items(), ours, strict=True):
        overrides = reader.overrides.of_material(layer, safe, ours)
        own = Reader({layer: {"name": safe}}, overrides or reader.overrides, reader.report, is_partial=False)
        materials.append(BpxMaterial(layer, name, titles[name], section, own, is_used=overrides is not None))
        if safe != name:
            reader.report.notice(f"{layer}.material", f"the file's {show(name)} is called {show(safe)} here")
    reader.values[layer]["material"] = [material.table for material in materials]
    return materials


def values_by_material(materials: list[BpxMaterial], value: Any, label: str) -> list[tuple[BpxMaterial, Any, str]]:
    """Return each material with its own value of an entry in `State`, and that value's label.

    For a blend, the entry must map exactly the materials' names.
    """
    names = [material.name for material in materials]
    if not isinstance(value, dict) and len(materials) <= 1:
        return [(material, value, label) for material in materials]
    if names == [None]:
        raise Refusal("must be a number, as the electrode has no Particle section")
    by_name = {str(name): each for name, each in value.items()} if isinstance(value, dict) else {}
    if materials and set(by_name) != set(names):
        found = ", ".join(map(show, list(by_name)[:20])) or show(value)
        raise Refusal(f"must map exactly the materials {', '.join(map(show, names))} to numbers, but has {found}")
    return [(each, by_name[str(each.name)], f"{label} > {printable(each.name)}") for each in materials]


def derive_electrode(layer: str, materials: list[BpxMaterial], reader: Reader) -> None:
    """Derive each material's active fraction from its surface area, and check the fractions and stoichiometries.

    BPX gives an electrode's effective conductivity, so the solid's Bruggeman exponent is set to 0.
    """
    reader.values[layer]["solid_bruggeman"] = 0.0
    is_blend = len(materials) > 1
    is_scaled = is_blend and reader.overrides.replace(f"{layer}.active_fraction")
    used = [material for material in materials if material.is_used]
    for material in used:
        _derive_fraction(material, minimum=0 if is_blend else _MINIMUM_FRACTION, maximum=1e9 if is_scaled else 1)
        table = material.table
        checked_later = material.is_replaced("minimum_stoichiometry") or material.is_replaced("maximum_stoichiometry")
        if not checked_later and table["minimum_stoichiometry"] >= table["maximum_stoichiometry"]:
            reader.report.problem(f"{material.title} > Minimum stoichiometry", "must be below the maximum")

    if is_blend and not is_scaled and all("active_fraction" in material.table for material in materials):
        total = sum(material.table["active_fraction"] for material in materials)
        if not _MINIMUM_FRACTION < total < 1:
            reader.report.problem(
                f"{TITLES[layer]} > Particle",
                f"the materials' active fractions, a R / 3 of each {SURFACE_AREA}, sum to {total:.4g}, "
                f"which must be between {_MINIMUM_FRACTION} and 1",
            )


def _derive_fraction(material: BpxMaterial, minimum: float, maximum: float) -> None:
    """Set a material's active fraction to a R / 3, with the file's radius, or the case's if that is out of range."""
    table = material.table
    reader = material.reader
    surface_area = table.pop("surface_area", None)
    if material.is_replaced("active_fraction"):
        return
    radii = (table["particle_radius"], reader.overrides.value(f"{material.layer}.particle_radius"))
    fractions = [surface_area * radius / 3 for radius in radii if radius]
    possible = [fraction for fraction in fractions if minimum < fraction < maximum]
    if possible:
        table["active_fraction"] = possible[0]
    else:
        reader.report.problem(
            f"{material.title} > {SURFACE_AREA}",
            f"with the particle radius it gives an active fraction a R / 3 of {fractions[-1]:.4g}, "
            f"which must be between {minimum:g} and 1",
        )
