"""Finds which rows of a log charge and which discharge, where a column of the cycler's states says so."""

import re
from typing import NamedTuple

import numpy as np

from pouchfem.arrays import Array
from pouchfem.case.report import show
from pouchfem.readers.logs.headers import split_header
from pouchfem.readers.logs.numerals import BadCell
from pouchfem.readers.logs.text_table import TextTable

_STATE = re.compile(r"((step|work|cell|control) ?)?(state|status|mode)|md|step ?(type|name)|command|direction|zustand")
_DISCHARGE = re.compile(r"^d$|dch|disch|\b(dis|dsg)\b|entlad")
_CHARGE = re.compile(r"^c$|chg|chrg|charg|\b(cha|laden|ladung)\b")
_NOISE = 0.01
"""A value below this share of the largest may be the offset of a sensor at rest, so its sign is not trusted."""


class States(NamedTuple):
    """The cycler's state in each row, as one column gives it."""

    source: str
    """The column, in words for a message."""
    labels: list[str]
    directions: Array
    """The direction of each row: 1 for discharge, -1 for charge, and 0 for any other state."""


def state_columns(header: list[str]) -> list[int]:
    """Return the columns that may say what the cycler is doing."""
    return [place for place, cell in enumerate(header[:1000]) if _STATE.fullmatch(split_header(cell, ())[0])]


def find_states(table: TextTable, cells: dict[int, list[str]]) -> States | None:
    """Return the column that gives most rows a direction, if any does."""
    sources = {show(table.header[place]): cells[place] for place in state_columns(table.header)}
    if table.headings:
        sources["the rows of its steps"] = _labels_of_steps(table)
    found = []
    for source, labels in sources.items():
        meanings = {label: _direction(label) for label in set(labels)}
        marked = {label.lower() for label, direction in meanings.items() if direction}
        if marked == {"c"} and "mode" in source.lower():
            continue  # It may stand for constant current.
        if marked:
            found.append(States(source, labels, np.array([meanings[label] for label in labels], float)))
    return max(found, key=lambda states: np.count_nonzero(states.directions), default=None)


def _labels_of_steps(table: TextTable) -> list[str]:
    """Return each row's state, taken from the last heading of a step above it."""
    labels = []
    label = ""
    for row in range(len(table.line_numbers)):
        if row in table.headings:
            label = next((cell for cell in table.headings[row] if _direction(cell)), "")
        labels.append(label)
    return labels


def _direction(label: str) -> int:
    """Return 1 if a state's label means discharge, -1 if it means charge, and 0 if it means neither or both."""
    words = label[:100].lower().replace("_", " ")
    charges = bool(_CHARGE.search(re.sub(r"d(is)?[ -]?ch[a-z]*", "", words)))
    discharges = bool(_DISCHARGE.search(words))
    return int(discharges) - int(charges)


def _signs(states: States, values: Array) -> list[int]:
    """Return the sign of the values on discharge and on charge, or 0 where there are none to speak of."""
    floor = _NOISE * np.abs(values).max()
    signs = []
    for direction in (1, -1):
        marked = values[states.directions == direction]
        clear = marked[np.abs(marked) > floor]
        signs.append(int(np.sign((clear if clear.size else marked).sum())))
    return signs


def sign_of_discharge(states: States, values: Array) -> int:
    """Return the sign that a signed log gives to discharge, or 0 if its states do not show it."""
    discharge, charge = _signs(states, values)
    return int(np.sign(discharge - charge))


def orient(states: States, values: Array) -> Array | None:
    """Return the values signed by their rows' states, with discharge positive, or None if they have their own signs."""
    discharge, charge = _signs(states, values)
    sign = discharge or charge
    if not sign or discharge == -charge:
        return None
    both_ways = discharge == charge
    sizes = sign * values
    floor = _NOISE * np.abs(values).max()
    marked = states.directions != 0
    # The row that closes a step may have another state and still that step's current.
    unmarked = ~marked & np.r_[True, ~marked[:-1]] & (sizes > floor)
    doubtful = np.flatnonzero(unmarked | (sizes < -floor))
    both_clear = len(set(states.directions[marked & (sizes > floor)])) == 2
    signed = (sizes < -floor).any() and not both_clear
    if signed or (doubtful.size and not both_ways):
        return None
    if doubtful.size:
        row = int(doubtful[0])
        raise BadCell(
            row,
            f"charge and discharge in {states.source} have the same sign, and {show(states.labels[row])} "
            "does not settle which this row is; give the values their signs",
        )
    # A row with no direction takes that of the last marked row above it, or else that of the first marked row.
    last_marked = np.maximum.accumulate(np.where(marked, np.arange(len(values)), marked.argmax()))
    return states.directions[last_marked] * sizes
