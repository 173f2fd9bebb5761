"""Measures the difference between two runs of one case, for `compare` and its figures. It starts no MPI."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from pouchfem.arrays import Array, Indices
from pouchfem.geometry.plane import Plane, Region
from pouchfem.results.planar import built_in_map
from pouchfem.results.series import read_plane
from pouchfem.results.stored import StoredRun


class Quantity(NamedTuple):
    """How a compared quantity is shown, and the RMS below which it is round-off."""

    symbol: str
    title: str
    unit: str
    floor: float


def _of_map(name: str, symbol: str, floor: float = 1e-9, more: str = "") -> tuple[str, Quantity]:
    described = built_in_map(name)
    return name, Quantity(symbol, described.name + more, described.unit.replace(".m-", "/m"), floor)


QUANTITIES = dict(
    [
        ("voltage", Quantity("V", "Voltage", "V", 1e-9)),
        _of_map("negative_collector_potential", "phi_cn"),
        _of_map("positive_collector_potential", "phi_cp-V", more=" less the voltage"),
        _of_map("through_cell_current_density", "i", floor=1e-4),
        _of_map("temperature", "T"),
        _of_map("negative_surface_concentration", "c_n"),
        _of_map("positive_surface_concentration", "c_p"),
    ]
)
"""The quantities that Timms et al. (2021) compare between their models."""


def with_single_particle(comparison: dict[str, Any]) -> dict[str, Any]:
    """Return the content of comparison.json with any single-particle runs added to its main tables, to show them."""
    return comparison | {key: comparison[key] | more for key, more in comparison.get("single_particle", {}).items()}


def values_of(result: StoredRun, name: str, points: Array) -> Array:
    """Return a quantity as (rows, points).

    As in the paper, the positive collector's potential has the voltage taken off.
    """
    voltage = result.timeseries["Voltage [V]"][:, None]
    if name == "voltage":
        return np.broadcast_to(voltage, (len(voltage), len(points)))
    values = result.sample(name, y=points[:, 0], z=points[:, 1])
    if name != "positive_collector_potential":
        return values
    outside = result.summary["case"]["cell"].get("contact_resistance", 0) * result.timeseries["Current [A]"]
    return values - voltage - outside[:, None]


def electrode_nodes(plane: Plane) -> tuple[Indices, Array]:
    """Return the nodes under the positive electrode, and the area that each stands for."""
    body = plane.within((Region.BODY,))
    areas = np.bincount(plane.cells[body].ravel(), plane.weights[body].ravel())
    return np.flatnonzero(areas), areas[areas > 0]


class Difference(NamedTuple):
    """One quantity's difference between two runs."""

    relative: float
    """The RMS of the difference over the RMS of the reference, both over time and the electrode's area."""
    largest: float
    over_time: Array
    """The mean over the electrode of its magnitude, at each time."""
    over_plane: Array
    """The mean over time of its magnitude, at each node."""


class Pairing:
    """Two runs at equal times since the start of each step, for as long as both stayed in that step.

    `times` are on the reference's clock and `durations` are their weights. `ours` and `theirs` take the rows of the
    reference and of the other run to those times.
    """

    def __init__(self, reference: StoredRun, other: StoredRun) -> None:
        self._runs = (reference, other)
        steps = [step_rows(run) for run in self._runs]
        clocks = [run.timeseries["Time [s]"] for run in self._runs]
        times = [np.empty(0)]
        durations = [np.empty(0)]
        stencils = [[(np.empty((0, 3), dtype=np.int64), np.empty((0, 3)))] for _ in self._runs]
        for step in sorted(steps[0].keys() & steps[1].keys()):
            elapsed = [clock[rows[step]] - clock[rows[step].start] for clock, rows in zip(clocks, steps, strict=True)]
            end = min(elapsed[0][-1], elapsed[1][-1])
            shared = np.append(elapsed[0][elapsed[0] < end], end)
            times.append(clocks[0][steps[0][step].start] + shared)
            gaps = np.diff(shared, prepend=0, append=end)
            durations.append(np.convolve(gaps, [0.5, 0.5], "valid"))  # the trapezium rule's weights
            for found, known, rows in zip(stencils, elapsed, steps, strict=True):
                places, weights = _stencil(known, shared)
                found.append((rows[step].start + places, weights))
        self.times = np.concatenate(times)
        self.durations = np.concatenate(durations)
        self.ours, self.theirs = (_matrix(found, len(clock)) for found, clock in zip(stencils, clocks, strict=True))

    @cached_property
    def _electrode(self) -> tuple[Array, Array]:
        plane = read_plane(self._runs[0].folder)
        nodes, areas = electrode_nodes(plane)
        return plane.nodes[nodes], areas

    def _blocks(self, name: str) -> Iterator[tuple[Array, Array, Array]]:
        """Yield the two runs' values and the points' areas, a few million values at a time."""
        points, areas = self._electrode
        size = max(1, 2_000_000 // max(*self.ours.shape, *self.theirs.shape))
        for start in range(0, len(points), size):
            ours, theirs = (values_of(run, name, points[start : start + size]) for run in self._runs)
            yield self.ours @ ours, self.theirs @ theirs, areas[start : start + size]

    def difference(self, name: str) -> Difference:
        """Return the difference in one quantity.

        Points of a curved outline outside the other run's mesh are left out.
        """
        shares = self.durations if self.durations.any() else np.ones(len(self.times))
        shares = shares / shares.sum()
        squares = np.zeros(2)
        area = 0.0
        largest = 0.0
        over_time = np.zeros(len(shares))
        over_plane = []
        for ours, theirs, areas in self._blocks(name):
            gap = np.abs(theirs - ours)
            over_plane.append(shares @ gap)
            known = np.isfinite(over_plane[-1])
            gap = gap[:, known]
            ours = ours[:, known]
            areas = areas[known]
            squares += [shares @ gap**2 @ areas, shares @ ours**2 @ areas]
            area = area + areas.sum()
            largest = max(largest, gap.max(initial=0))
            over_time += gap @ areas
        error, size = np.sqrt(squares / area)
        relative = error / max(size, QUANTITIES[name].floor)
        return Difference(float(relative), float(largest), over_time / area, np.concatenate(over_plane))


class KeyResult(NamedTuple):
    """A result whose discretisation error is estimated, and the change in it that is round-off."""

    title: str
    unit: str
    floor: float


KEY_RESULTS = {
    "voltage": KeyResult("Voltage, RMS", "V", 1e-7),
    "worst_voltage": KeyResult("Voltage, at worst", "V", 1e-7),
    "capacity": KeyResult("Discharged capacity", "A.h", 1e-7),  # This floor is a share of the cell's capacity.
    "anode_potential": KeyResult("Least anode potential", "V", 1e-7),
    "temperature": KeyResult("Hottest point", "K", 1e-6),
}
"""What `compare --mesh` reports on."""


def key_values(run: StoredRun) -> dict[str, float | None]:
    """Return a run's key results. The voltage is a curve, and has no one value."""
    return dict.fromkeys(KEY_RESULTS) | _single_values(run)


def _single_values(run: StoredRun) -> dict[str, float]:
    """The capacity is all that was discharged, or what the last cycle did. A run that only charges has its net."""
    net = run.timeseries["Discharge capacity [A.h]"]
    discharged = run.cycles["Discharged [A.h]"][-1] if run.cycles else np.maximum(np.diff(net), 0).sum()
    return {
        "capacity": float(discharged if discharged > 1e-6 * np.abs(net).max() else net[-1]),
        "anode_potential": run._extreme("Minimum anode potential [V]"),
        "temperature": run._extreme("Maximum temperature [K]"),
    }


def key_changes(reference: StoredRun, other: StoredRun) -> dict[str, float]:
    """Return how far apart two runs' key results are, in their own units. Both must have taken some time."""
    pairing = Pairing(reference, other)
    gap = pairing.theirs @ other.timeseries["Voltage [V]"] - pairing.ours @ reference.timeseries["Voltage [V]"]
    weights = pairing.durations if pairing.durations.any() else None
    changes = {
        "voltage": float(np.sqrt(np.average(gap**2, weights=weights))),
        "worst_voltage": float(np.abs(gap).max()),
    }
    theirs = _single_values(other)
    return changes | {name: abs(theirs[name] - value) for name, value in _single_values(reference).items()}


def step_rows(result: StoredRun) -> dict[int, slice]:
    """Return the rows of each step that was run."""
    steps, starts, counts = np.unique(result.timeseries["Step"], return_index=True, return_counts=True)
    return {int(step): slice(start, start + count) for step, start, count in zip(steps, starts, counts, strict=True)}


def _stencil(known: Array, wanted: Array) -> tuple[Indices, Array]:
    """Return three rows for each wanted time, and their weights for interpolation.

    The weights are those of a parabola in sqrt(time), which is how diffusion follows a jump in the load. Beside a row
    that nearly repeats another, a parabola would magnify noise, so a straight line stands in.
    """
    x = np.sqrt(known)
    at = np.sqrt(wanted)
    after = np.minimum(np.maximum(np.searchsorted(x, at), 1), len(x) - 1)
    before = np.maximum(after - 1, 0)
    third = np.where(before > 0, before - 1, np.minimum(after + 1, len(x) - 1))
    a = x[before]
    b = x[after]
    c = x[third]
    share = np.divide(at - a, b - a, out=np.zeros_like(at), where=b > a)
    apart = (b > a) & (np.minimum(np.abs(c - a), np.abs(c - b)) > 0.1 * (b - a))
    with np.errstate(all="ignore"):
        bend = (at - a) * (at - b) / np.array([(a - b) * (a - c), (b - a) * (b - c), (c - a) * (c - b)])
    weights = np.array([1 - share, share, 0 * share]) + np.where(apart, bend, 0)
    return np.column_stack([before, after, third]), weights.T


def _matrix(stencils: list[tuple[Indices, Array]], rows: int) -> csr_array:
    """Return the sparse matrix that interpolates a run's `rows` by some stencils, which have three entries each."""
    places, weights = (np.concatenate(part) for part in zip(*stencils, strict=True))
    return csr_array((weights.ravel(), places.ravel(), 3 * np.arange(len(places) + 1)), shape=(len(places), rows))
