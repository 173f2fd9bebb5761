"""Works out a protocol's repeats: which are its cycles, which may be skipped, and whose rows are kept."""

import re
from dataclasses import replace

import numpy as np

from pouchfem.case.report import Refusal, Report, Tree
from pouchfem.case.shape import Surface
from pouchfem.case.steps import Block, Protocol, Repeat
from pouchfem.physics.ageing import Ageing

MANY_CYCLES = 100
KEPT_CYCLES = 20
"""An ageing run of more than MANY_CYCLES keeps the rows of about this many, unless the case says otherwise."""
MINIMUM_SKIPPED = 9
"""A repeat of fewer cycles than this has none left to skip, once it has simulated enough to extrapolate."""
CLOSEST_CHECKUPS = 6
"""Two cycles are simulated on each side of a check-up, so closer ones leave no room for a jump."""

_OF_CAPACITY = re.compile(
    r"(?:until\s+)?([0-9]{1,3}(?:\.[0-9]*)?)\s*%\s*(?:(?:of\s+)?(?:the\s+)?(?:first\s+|initial\s+)?capacity|soh)", re.I
)


def split_capacity(until: str) -> tuple[float, str]:
    """Return the share of its initial capacity at which a block ends, or 0, and the text of its other conditions."""
    clauses = re.split(r"\bor\b", until, flags=re.I)
    found = [_OF_CAPACITY.fullmatch(clause.strip()) for clause in clauses]
    shares = [float(match[1]) / 100 for match in found if match]
    if not all(0 < share < 1 for share in shares):
        raise Refusal("a share of the capacity must be above 0% and below 100%")
    return max(shares, default=0), "or".join(clause for clause, match in zip(clauses, found, strict=True) if not match)


def repeats_of_steps(repeats: list[Repeat], blocks: list[tuple[Block, ...]]) -> tuple[tuple[Repeat, ...], ...]:
    """Return the repeats that each step is in, outer ones first. The outermost are given their cycles' numbers."""
    found: list[tuple[Repeat, ...]] = [()] * len(blocks)
    cycles = 0
    for repeat in repeats:
        if not found[repeat.start]:
            repeat, cycles = replace(repeat, first_cycle=cycles + 1), cycles + repeat.count
        is_watched = any(block.steps.stop >= repeat.stop for block in blocks[repeat.start])
        has_room = repeat.count >= MINIMUM_SKIPPED and (not repeat.checkup or repeat.checkup.every >= CLOSEST_CHECKUPS)
        repeat = replace(repeat, may_skip=repeat.may_skip and has_room and not is_watched)
        found[repeat.start : repeat.stop] = [(*found[repeat.start], repeat)] * (repeat.stop - repeat.start)
    return tuple(found)


def kept_cycles(output: Tree, protocol: Protocol, options: Ageing, report: Report) -> tuple[int, ...] | None:
    """Return the cycles whose rows are kept, in order and with the first and the last, or None for all of them."""
    count = protocol.cycles
    chosen = output.get("cycles")
    if chosen is None:
        if count <= MANY_CYCLES or not (options.is_on or options.skip_cycles):
            return None
        report.notice("output.cycles", f"rows and maps are kept for about {KEPT_CYCLES} of up to {count} cycles")
        may_end_early = any(repeats[0].share for repeats in protocol.repeats if repeats)
        spaced = np.geomspace if may_end_early else np.linspace
        chosen = spaced(1, count, KEPT_CYCLES + 1).round().astype(int).tolist()
    elif isinstance(chosen, int):
        chosen = range(chosen, count, chosen)
    elif beyond := [cycle for cycle in chosen if cycle > count]:
        report.notice("output.cycles", f"the protocol has {count} cycles, and so no cycle {beyond[0]}")
    return tuple(sorted({1, count or 1, *(cycle for cycle in chosen if cycle <= count)}))


def with_skipping(options: Ageing, protocol: Protocol, surfaces: list[Surface], report: Report) -> Ageing:
    """Return the options of ageing, with a notice if no cycle can be skipped although that is asked for."""
    if not options.skip_cycles or not protocol.is_given:
        return options
    if any(each.changing and each.changing.time_laws for each in surfaces):
        report.notice("ageing.skip_cycles", "no cycle is skipped, as the cooling depends on the time")
        return replace(options, skip_cycles=False)
    if not any(repeat.may_skip for repeats in protocol.repeats for repeat in repeats):
        cause = f"that takes a repeat of {MINIMUM_SKIPPED} passes or more, with no `until` but a share of its capacity"
        if any(repeats and repeats[0].checkup for repeats in protocol.repeats):
            cause += f", and with at least {CLOSEST_CHECKUPS} between its check-ups"
        report.notice("ageing.skip_cycles", f"no cycle is skipped: {cause}")
    return options
