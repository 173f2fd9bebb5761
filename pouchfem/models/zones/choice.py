"""Chooses the zones. Sites belong together if they are alike in all that moves their currents."""

import math
from collections.abc import Iterator

import numpy as np

from pouchfem.arrays import Array
from pouchfem.case.durations import likely_durations, typical_current
from pouchfem.case.spec import Spec
from pouchfem.geometry.coverage import coverage
from pouchfem.geometry.layers import ELECTRODES, FOILS, SEPARATOR, Stack
from pouchfem.geometry.lengths import through_cell_resistance
from pouchfem.geometry.plane import Region
from pouchfem.models.zones.clusters import clustered
from pouchfem.models.zones.network import Network
from pouchfem.models.zones.regimes import CoolingRegimes
from pouchfem.models.zones.shapes import shapes_of
from pouchfem.models.zones.sites import Sites, Zones, one_zone
from pouchfem.models.zones.survey import Survey
from pouchfem.physics.added import ADDED_PREFIX
from pouchfem.physics.coolant import SMALLEST_FLOW
from pouchfem.results.zoning import Zoning

MAXIMUM_FEATURES = 6
"""Sites are grouped by at most this many principal features."""
MINIMUM_PER_KELVIN = 0.02
"""A kelvin is taken to change a site's current by at least this share, as diffusion and ageing feel it too."""
PLACE = 1e-6
"""The weight of a site's position. It is tiny, and only parts sites that nothing else does."""
PATCH = 1e3
"""The weight of lying in a variation's patch. It is huge, so that even a small patch gets a zone of its own."""


def choose_zones(
    spec: Spec, sites: Sites, pair: Stack, count: int, given: dict[str, Array], survey: Survey | None
) -> Zoning:
    """Group the sites into `count` zones, and choose the shapes of a resolved stack's temperatures.

    `given` are the whole cell's properties. An isothermal cell has no `survey`. Each feature by which the sites are
    grouped is the relative change that it may make in a site's current.
    """
    one = one_zone(sites, pair)
    network = Network(spec, one)
    area = sites.area.sum()
    current = typical_current(spec.protocol, spec.one_c(sites.plane.area))
    resistance = through_cell_resistance(spec.cell, spec.initial_temperature, current / area) / area
    drop = sum(network.drop_at(role, sites.pair, sites.node)[:, 0] for role in FOILS)
    features = [drop / (resistance + network.resistances[0, 0]), *_variations(sites, given), *_places(sites)]

    regimes = CoolingRegimes(spec, survey) if survey else None
    if survey and regimes:
        features += list(_temperatures(spec, one, network, survey, regimes, current, resistance).T)

    main = _principal(np.column_stack(features), sites.area)
    labels = clustered(np.column_stack([main, *_patches(spec, sites)]), sites.area, count)
    if survey is None or regimes is None or sites.stack.pairs == 1:
        return Zoning(labels, main, None)
    zones = Zones(sites, labels, main, pair)
    return Zoning(labels, main, shapes_of(survey, regimes, zones, Network(spec, zones)).astype(np.float32))


def _temperatures(
    spec: Spec,
    one: Zones,
    network: Network,
    survey: Survey,
    regimes: CoolingRegimes,
    current: float,
    resistance: float,
) -> Array:
    """Return the features of the temperatures that the cell's heat and its coolants make in each cooling regime.

    They are taken halfway through a discharge, or sooner if the regime does not last so long.
    """
    sites = one.sites
    start = spec.initial_temperature
    one_c = spec.one_c(sites.plane.area)
    seconds = min(sum(likely_durations(spec.protocol, one_c)), 3600 * one_c / current if current else math.inf) / 2

    heat = survey.on_foils(resistance * one.on_foils() + network.heats[..., :1])[:, 0]  # twice I^2 r, for diffusion
    heat += survey.heat_of_wires([tabs[:, 0] for tabs in network.tab_currents])
    warmed = [
        ramp * current**2 * heat.sum() / max(coolant.capacity_rate + ramp.sum(), SMALLEST_FLOW)
        for coolant, ramp in zip(spec.coolants, survey.heats_of_warming(1), strict=True)
    ]
    answers = []
    for regime in regimes.regimes:
        coolants = np.column_stack(regime.coolant_heats) / math.sqrt(len(regime.coolant_heats))
        response = survey.response(survey.with_cooling(regime.conductance), min(seconds, regime.seconds))
        answers.append(response(np.column_stack([current**2 * heat + sum(warmed), coolants])))
    found = np.hstack(answers) / math.sqrt(len(answers))

    per_kelvin = math.log(through_cell_resistance(spec.cell, start) / through_cell_resistance(spec.cell, start + 1))
    at_sites = found[survey.foils[[sites.pair, sites.pair + 1], sites.node]].mean(axis=0)
    return max(per_kelvin, MINIMUM_PER_KELVIN) * at_sites


def _variations(sites: Sites, given: dict[str, Array]) -> Iterator[Array]:
    """Yield the mean logarithm of each property that differs from site to site, in each porous layer."""
    for role in (*ELECTRODES, SEPARATOR):
        span = sites.whole.span[role]
        site = sites.of_point[span]
        weights = sites.stack.weight[sites.whole.level[span]]
        for name, everywhere in given.items():
            values = everywhere[span]
            if np.ptp(values) <= 1e-9 * np.abs(values).max():
                continue
            if name.startswith(ADDED_PREFIX):  # A user's parameter may be 0 in places, so it has no logarithm.
                yield np.bincount(site, weights * values / np.abs(values).max()) / np.bincount(site, weights)
            elif values.min() > 0:
                yield np.bincount(site, weights * np.log(values)) / np.bincount(site, weights)


def _places(sites: Sites) -> Iterator[Array]:
    """Yield each site's pair and coordinates, as features of a tiny weight."""
    for along in (sites.pair, *sites.plane.nodes[sites.node].T):
        yield PLACE * along / (np.ptp(along) or np.inf)


def _patches(spec: Spec, sites: Sites) -> Iterator[Array]:
    """Yield a feature for each variation, which is large at the sites inside its patch."""
    plane = sites.plane
    body = sites.plane.within((Region.BODY,))
    for variation in spec.variations:
        covered = (plane.weights * coverage(spec, plane, variation.patch)[0])[body]
        share = np.bincount(plane.cells[body].ravel(), covered.ravel())[sites.node] / plane.node_areas(body)[sites.node]
        in_pair = True if variation.pairs is None else np.isin(sites.pair, variation.pairs)
        yield np.where((share > 0.9 * share.max()) & in_pair, PATCH, 0.0)


def _principal(features: Array, weights: Array) -> Array:
    """Return the features along their longest axes.

    Their weights are only estimates, so the shorter axes are stretched.
    """
    offsets = features - np.average(features, 0, weights)
    _, lengths, axes = np.linalg.svd(np.sqrt(weights)[:, None] * offsets, full_matrices=False)
    stretch = np.minimum(lengths[0] / np.maximum(lengths, 1e-300), 100) ** 0.4
    return (offsets @ axes.T * stretch)[:, :MAXIMUM_FEATURES]
