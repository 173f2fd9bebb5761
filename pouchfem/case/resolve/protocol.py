"""Builds a protocol from the table [protocol]. Repeats are written out, so the result is one flat list of steps."""

import math
from dataclasses import dataclass, field, replace
from itertools import compress
from pathlib import Path
from typing import Any

from pouchfem.case import limits
from pouchfem.case.keys.protocol import FOLLOWED_QUANTITIES
from pouchfem.case.report import Refusal, Report, Tree, show
from pouchfem.case.resolve.repeats import repeats_of_steps, split_capacity
from pouchfem.case.steps import Block, Checkup, Condition, Control, Profile, Protocol, Repeat, Request, Step
from pouchfem.case.syntax.sentences import Sentence, parse_ends, parse_keeping, parse_sentence
from pouchfem.names import suggest
from pouchfem.readers.text import Located, digest, locate

_NOISE = 0.02
"""A measured voltage that is followed may pass the limits by this many volts."""

_NEVER_ENDS = "its limits keep it from ever ending; add an end such as 'until C/20' or 'until 80% SOC'"
STAND_IN = "Discharge at 1C"
"""A case without steps is meshed for this one."""

MANY_ROWS = 300_000
"""A run that will write more rows than this gets a notice."""


def build_protocol(values: Tree, report: Report) -> Protocol | None:
    """Return the protocol, or None if it is wrong. Its sentences are checked even if the voltage limits are unknown."""
    table = values["protocol"]
    window = table.get("voltage_limits") if report.sound("protocol.voltage_limits") else None
    if window and window[0] >= window[1]:
        report.problem("protocol.voltage_limits", f"must be [lower, upper], not [{window[0]:g}, {window[1]:g}]")
        window = None
    is_given = "steps" in table
    if not report.sound("protocol.steps", "protocol.checkup"):
        return None
    if not is_given:
        table = {"steps": [locate(STAND_IN, Path())], "temperature_limit": table.get("temperature_limit")}
    count = _count(table)
    if count > limits.STEPS:
        report.problem("protocol.steps", f"the repeats make {count:,} steps, and the limit is {limits.STEPS:,}")
        return None
    whole = _StepReader(values, window, report).block(table, "protocol")
    hottest = table.get("temperature_limit")
    start = values["initial"].get("temperature")
    if hottest and start and hottest <= start:
        report.problem("protocol.temperature_limit", f"{hottest:g} K is not above the initial {start:g} K")
    if not window:
        return None
    in_blocks: list[tuple[Block, ...]] = [()] * len(whole.steps)
    for block in whole.blocks:
        for number in block.steps:
            in_blocks[number] += (block,)
    return Protocol(
        steps=tuple(whole.steps),
        blocks=tuple(in_blocks),
        repeats=repeats_of_steps(whole.repeats, in_blocks),
        voltage_limits=(window[0], window[1]),
        temperature_limit=hottest,
        is_given=is_given,
    )


def _is_block(entry: Any) -> bool:
    return isinstance(entry, dict) and "steps" in entry


def _count(block: Tree) -> int:
    """Return how many steps a block has once it is written out."""
    passes = block.get("repeat", 1)
    count = passes * sum(_count(entry) if _is_block(entry) else 1 for entry in block["steps"])
    checkup = block.get("checkup")
    return count + (passes // checkup["every"] + 1) * _count(checkup) if checkup else count


def check_output(protocol: Protocol, cycles: tuple[int, ...] | None, output: Tree, report: Report) -> None:
    """Refuse too many rows in the steps whose rows are kept, and too many frames."""
    seconds = sum(step.duration or 0 for step in protocol.steps)
    steps = list(compress(protocol.steps, protocol.rows_kept(cycles)))
    rows = sum((step.duration or 0) / (step.period or output["interval"]) for step in steps)
    if rows > limits.OUTPUT_ROWS:
        key = "protocol.steps" if any(step.period for step in steps) else "output.interval"
        report.problem(
            key, f"the protocol's {seconds:g} s make {rows:.3g} rows, and the limit is {limits.OUTPUT_ROWS:,}"
        )
    elif rows > MANY_ROWS:
        advice = "for fewer, raise it, or end a long step with a period such as (1 day period)"
        report.notice("output.interval", f"the run will write {rows:.2g} rows; {advice}")
    frames = seconds / output.get("field_interval", math.inf)
    if output["fields"] and frames > limits.FIELD_FRAMES:
        report.problem(
            "output.field_interval",
            f"the protocol's {seconds:g} s make {frames:.3g} frames, and the limit is {limits.FIELD_FRAMES:,}",
        )


class _StepReader:
    """Reads each distinct sentence, and each followed file, once."""

    def __init__(self, values: Tree, window: list[float] | None, report: Report) -> None:
        table = values["protocol"]
        self.window = window
        self.report = report
        self.isothermal = values["thermal"] == "isothermal"
        names = (" ".join(entry.get("name", "").split()) for entry in values.get("sensor", []))
        self.sensors = {name.lower(): name for name in names}
        self.sign = 1 if table["discharge_sign"] == "positive" else -1
        self.every_row = table.get("every_row", False)
        self.steps: dict[tuple[str, Path], Step | None] = {}
        self.files: dict[Request, tuple[Control, Profile, str]] = {}

    def _sequence(self, entries: list[Any], key: str) -> "_Sequence":
        """Return the steps of a list of sentences, followed files and blocks."""
        found = _Sequence()
        for number, entry in enumerate(entries, 1):
            here = f"{key}.steps[{number}]"
            if _is_block(entry):
                found.extend(self.block(entry, here))
            elif step := self.entry(entry, here):
                found.steps.append(step)
        return found

    def block(self, table: Tree, key: str) -> "_Sequence":
        """Return a table's steps, with its repeats and check-ups written out."""
        one_pass = self._sequence(table["steps"], key)
        count = table.get("repeat", 1)
        test = self._sequence(table["checkup"]["steps"], f"{key}.checkup") if "checkup" in table else _Sequence()
        test.repeats = [replace(each, may_skip=False) for each in test.repeats]
        checkup = self._checkup(table, test, key) if test.steps else None
        if (count > 1 or checkup) and any(each.checkup for each in (*one_pass.repeats, *test.repeats)):
            self.report.problem(key, "it holds a block with a `checkup`, which only an outermost repeat can have")

        found = _Sequence()
        found.extend(test)
        for done in range(1, count + 1):
            found.extend(one_pass)
            if checkup and done % checkup.every == 0:
                found.extend(test)
        share = 0.0
        if "until" in table:
            with self.report.at(f"{key}.until"):
                share, others = split_capacity(table["until"])
                if share and count == 1:
                    raise Refusal("a share of the capacity can end only a repeat; give the most passes as `repeat`")
                if others or not share:
                    found.blocks.insert(0, Block(range(len(found.steps)), self.sensed(parse_ends(others))))
        if (count > 1 or checkup) and one_pass.steps:
            found.repeats.insert(0, Repeat(0, len(one_pass.steps), count, share, checkup=checkup))
        return found

    def _checkup(self, table: Tree, test: "_Sequence", key: str) -> Checkup:
        """Return a repeat's check-up, whose steps are those of `test`."""
        every = table["checkup"]["every"]
        count = table.get("repeat", 1)
        if every > count:
            self.report.notice(f"{key}.checkup.every", f"the repeat has {count} cycle(s), so only the first one runs")
        loads = (step.value for step in test.steps if step.control != "anode")
        if not any(isinstance(load, Profile) or load > 0 for load in loads):
            self.report.problem(f"{key}.checkup.steps", "none is a discharge, so the check-up would find no capacity")
        return Checkup(every, len(test.steps), digest(*(step.digest for step in test.steps)))

    def entry(self, entry: Located | Tree, key: str) -> Step | None:
        if isinstance(entry, dict):
            with self.report.at(key):
                return self.followed(entry, key)
            return None
        known = (str(entry), entry.folder)
        if known not in self.steps:
            self.steps[known] = None
            try:
                sentence = parse_sentence(entry)
                request = Request(entry.path(sentence.file), sentence.control, (), 1, self.every_row)
                self.steps[known] = self.step(" ".join(entry.split()), sentence, request, key)
            except Refusal as refusal:
                self.report.problem(key, f"{show(entry)}: {refusal}")
        return self.steps[known]

    def followed(self, table: Tree, key: str) -> Step:
        wanted = {name for name in FOLLOWED_QUANTITIES if name in table or name == table.get("as")}
        if len(wanted) > 1:
            raise Refusal(f"it can follow only one of {' and '.join(sorted(wanted))}")
        control: Any = min(wanted, default=None)
        sentence = Sentence(
            drive="follow",
            control=control,
            file=table["follow"],
            until=parse_ends(table["until"]) if "until" in table else (),
            limits=parse_keeping(table["keeping"]) if "keeping" in table else (),
            duration=table.get("duration"),
            ambient=table.get("ambient"),
            period=table.get("period"),
        )
        named = tuple((name, str(table[name])) for name in ("time", *FOLLOWED_QUANTITIES) if name in table)
        every_row = bool(table.get("every_row", self.every_row))
        request = Request(table["follow"].path(), control, named, table.get("scale", 1), every_row)
        return self.step(f"Follow {table['follow']}", sentence, request, key)

    def step(self, text: str, sentence: Sentence, request: Request, key: str) -> Step:
        sentence = replace(sentence, until=self.sensed(sentence.until), limits=self.sensed(sentence.limits))
        sentence = self.checked(self.with_useful_limits(sentence, key), key)
        control = sentence.control
        duration = sentence.duration
        value: Any = sentence.value
        fingerprint = repr(value)
        if sentence.file:
            if request not in self.files:
                from pouchfem.case.resolve.followed import follow  # here, as the readers of logs are slow to load

                self.files[request] = follow(request, self.sign, key, self.report)
            control, value, fingerprint = self.files[request]
            self.check_followed(control, value, duration, key)
            duration = min(duration or math.inf, float(value.times[-1]))
        assert control is not None
        ends = sorted({end.words for end in sentence.until})
        ends += sorted(f"keeping {limit.words}" for limit in sentence.limits)
        ambient = [] if sentence.ambient is None else [f"at {sentence.ambient!r}"]
        return Step(
            text=text,
            control=control,
            value=value,
            duration=duration,
            until=sentence.until,
            limits=sentence.limits,
            ambient=sentence.ambient,
            period=sentence.period,
            digest=digest(control, fingerprint, repr(duration), *ends, *ambient),
        )

    def sensed(self, conditions: tuple[Condition, ...]) -> tuple[Condition, ...]:
        """Return some conditions with their sensors' names as the case spells them. An unknown sensor is refused."""
        for name in (each.sensor for each in conditions):
            if name and name not in self.sensors:
                advice = suggest(name, self.sensors.values()) if self.sensors else "the case has no [[sensor]]"
                raise Refusal(f"there is no sensor {show(name)}; {advice}")
        return tuple(replace(each, sensor=self.sensors[each.sensor]) if each.sensor else each for each in conditions)

    def check_followed(self, control: Control, profile: Profile, duration: float | None, key: str) -> None:
        if duration is not None and duration > profile.times[-1]:
            self.report.notice(key, f"the file ends after {profile.times[-1]:g} s, and so does the step")
        if control == "voltage" and self.window:
            past = max(self.window[0] - profile.values.min(), profile.values.max() - self.window[1])
            if past > _NOISE:
                raise Refusal(f"its voltage goes {past:.3g} V outside {self.limits}")

    @property
    def limits(self) -> str:
        assert self.window
        return f"protocol.voltage_limits, {self.window[0]:g} to {self.window[1]:g} V"

    def with_useful_limits(self, sentence: Sentence, key: str) -> Sentence:
        """Return a sentence without those of its limits that can have no effect, each of which gets a notice."""
        useful = []
        for limit in sentence.limits:
            if limit.quantity == "temperature" and self.isothermal:
                self.report.notice(key, "the case is isothermal, so its limit on the temperature has no effect")
            elif sentence.drive == "discharge" and not limit.restrains(1):
                self.report.notice(key, "a discharge raises the anode potential, so its lower limit has no effect")
            else:
                useful.append(limit)
            if limit.quantity == "voltage" and self.window and not self.window[0] <= limit.value <= self.window[1]:
                raise Refusal(f"{limit.value:g} V is outside {self.limits}")
        return replace(sentence, limits=tuple(useful))

    def checked(self, sentence: Sentence, key: str) -> Sentence:
        """Check a sentence against the rest of the case, and give an end to a step that has none."""
        if sentence.doubtful:
            self.report.notice(key, "its M is read as milli; for mega, write MW or MOhm in a sentence in lower case")
        if self.isothermal and any(end.quantity == "temperature" for end in sentence.until):
            only = sentence.duration is None and all(end.quantity == "temperature" for end in sentence.until)
            if only and sentence.drive in ("rest", "hold"):
                raise Refusal("it would never end, because the temperature of an isothermal case does not change")
            self.report.notice(key, "the case is isothermal, so its temperature does not change")
        if self.window is None:
            return sentence
        low, high = self.window
        if sentence.drive == "hold" and not low <= sentence.value <= high:
            raise Refusal(f"{sentence.value:g} V is outside {self.limits}")
        for end in sentence.until:
            if end.quantity == "voltage" and not low <= end.value <= high:
                outcome = "the run ends at the limit first"
                if end.direction == (1 if end.value < low else -1):
                    outcome = "the step will be skipped"
                self.report.notice(key, f"{end.value:g} V is outside {self.limits}: {outcome}")
        if sentence.drive in ("charge", "discharge") and sentence.duration is None and not sentence.until:
            limit = Condition("voltage", high, 1) if sentence.drive == "charge" else Condition("voltage", low, -1)
            if any(each.subject == limit.subject and each.direction == limit.direction for each in sentence.limits):
                raise Refusal(_NEVER_ENDS)
            return replace(sentence, until=(limit,))
        can_end = any(not any(_prevents(limit, end) for limit in sentence.limits) for end in sentence.until)
        if sentence.limits and not (can_end or sentence.duration or sentence.file):
            raise Refusal(_NEVER_ENDS)
        return sentence


def _prevents(limit: Condition, end: Condition) -> bool:
    """Return whether a limit keeps a step from reaching an end. A temperature stays just below its limit."""
    is_alike = limit.subject == end.subject and limit.direction == end.direction
    beyond = limit.direction * (end.value - limit.value)
    return is_alike and (beyond > 0 or (beyond == 0 and limit.quantity == "temperature"))


@dataclass
class _Sequence:
    """Some steps, with the blocks among them that have conditions, and their repeats. Outer ones come before inner."""

    steps: list[Step] = field(default_factory=list)
    blocks: list[Block] = field(default_factory=list)
    repeats: list[Repeat] = field(default_factory=list)

    def extend(self, more: "_Sequence") -> None:
        """Add another's steps after these."""
        first = len(self.steps)
        self.blocks += [
            replace(each, steps=range(each.steps.start + first, each.steps.stop + first)) for each in more.blocks
        ]
        self.repeats += [replace(each, start=each.start + first) for each in more.repeats]
        self.steps += more.steps
