"""From the [protocol] table to its steps, with repeats written out."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from pouchfem.case import limits
from pouchfem.case.formats.cycles import read_cycle
from pouchfem.case.formats.sentences import Sentence, parse_sentence
from pouchfem.case.formats.text import Located, digest
from pouchfem.case.report import Refusal, Report, Tree, show
from pouchfem.case.steps import Condition, Control, Profile, Protocol, Step


def build_protocol(values: Tree, report: Report) -> Protocol | None:
    """The protocol. Its sentences are checked even if the voltage limits are not known."""
    table = values["protocol"]
    window = table.get("voltage_limits") if report.sound("protocol.voltage_limits") else None
    if window and window[0] >= window[1]:
        report.problem("protocol.voltage_limits", f"must be [lower, upper], not [{window[0]:g}, {window[1]:g}]")
        window = None
    if not report.sound("protocol.steps") or "steps" not in table:
        return None
    if (count := _count(table)) > limits.STEPS:
        report.problem("protocol.steps", f"the repeats make {count:,} steps, and the limit is {limits.STEPS:,}")
        return None
    sign = 1 if table["discharge_sign"] == "positive" else -1
    steps = _Reader(window, sign, values["thermal"] == "isothermal", report).block(table, "protocol")
    _check_output(steps, values["output"], report)
    hottest, start = table.get("temperature_limit"), values["initial"].get("temperature")
    if hottest and start and hottest <= start:
        report.problem("protocol.temperature_limit", f"{hottest:g} K is not above the initial {start:g} K")
    if not window:
        return None
    return Protocol(steps=tuple(steps), voltage_limits=(window[0], window[1]), temperature_limit=hottest)


def _count(block: Tree) -> int:
    return block.get("repeat", 1) * sum(_count(entry) if isinstance(entry, dict) else 1 for entry in block["steps"])


def _check_output(steps: list[Step], output: Tree, report: Report) -> None:
    seconds = sum(step.duration or 0 for step in steps)
    most = {"interval": (limits.OUTPUT_ROWS, "rows"), "field_interval": (limits.FIELD_FRAMES, "frames")}
    for key, (limit, things) in most.items():
        if key in output and (key == "interval" or output["fields"]) and seconds / output[key] > limit:
            report.problem(
                f"output.{key}",
                f"{output[key]:g} s over the protocol's {seconds:g} s makes {seconds / output[key]:.3g} {things}, "
                f"and the limit is {limit:,}",
            )


class _Reader:
    """Reads each distinct sentence, and each followed file, once."""

    def __init__(self, window: list[float] | None, sign: int, isothermal: bool, report: Report) -> None:
        self.window = window
        self.sign = sign
        self.isothermal = isothermal
        self.report = report
        self.steps: dict[tuple[str, Path], Step | None] = {}
        self.files: dict[tuple[Path, Control | None], tuple[Control, Profile, str]] = {}

    def block(self, block: Tree, key: str) -> list[Step]:
        steps = []
        for number, entry in enumerate(block["steps"], 1):
            here = f"{key}.steps[{number}]"
            if isinstance(entry, dict):
                steps += self.block(entry, here)
                continue
            known = (str(entry), entry.folder)
            if known not in self.steps:
                self.steps[known] = None
                try:
                    self.steps[known] = self.step(entry, here)
                except Refusal as refusal:
                    self.report.problem(here, f"{show(entry)}: {refusal}")
            if step := self.steps[known]:
                steps.append(step)
        return steps * block.get("repeat", 1)

    def step(self, text: Located, key: str) -> Step:
        sentence = self.ends(parse_sentence(text), key)
        control, duration = sentence.control, sentence.duration
        value: Any = sentence.value
        fingerprint = repr(value)
        if sentence.file:
            control, value, fingerprint = self.follow(text.path(sentence.file), control, key)
            last = float(value.times[-1])
            if duration is not None and duration > last:
                self.report.notice(key, f"the file ends after {last:g} s, and so does the step")
            duration = min(duration or last, last)
        assert control is not None
        ends = sorted({f"{end.quantity} {end.value!r} {end.direction}" for end in sentence.until})
        return Step(
            text=" ".join(text.split()),
            control=control,
            value=value,
            duration=duration,
            until=sentence.until,
            digest=digest(control, fingerprint, repr(duration), *ends),
        )

    def ends(self, sentence: Sentence, key: str) -> Sentence:
        """Check a sentence's ends against the rest of the case, and give one to a step that has none."""
        if sentence.period:
            self.report.notice(key, "a step's own period is ignored; output.interval sets the spacing of rows")
        if self.isothermal and any(end.quantity == "temperature" for end in sentence.until):
            only = sentence.duration is None and all(end.quantity == "temperature" for end in sentence.until)
            if only and sentence.verb in ("rest", "hold"):
                raise Refusal("it would never end, because the temperature of an isothermal case does not change")
            self.report.notice(key, "the case is isothermal, so its temperature does not change")
        if self.window is None:
            return sentence
        low, high = self.window
        window = f"protocol.voltage_limits, {low:g} to {high:g} V"
        if sentence.verb == "hold" and not low <= sentence.value <= high:
            raise Refusal(f"{sentence.value:g} V is outside {window}")
        for end in sentence.until:
            if end.quantity == "voltage" and not low <= end.value <= high:
                outcome = "the run ends at the limit first"
                if end.direction == (1 if end.value < low else -1):
                    outcome = "the step will be skipped"
                self.report.notice(key, f"{end.value:g} V is outside {window}: {outcome}")
        if sentence.verb in ("charge", "discharge") and sentence.duration is None and not sentence.until:
            limit = Condition("voltage", high, 1) if sentence.verb == "charge" else Condition("voltage", low, -1)
            return replace(sentence, until=(limit,))
        return sentence

    def follow(self, path: Path, wanted: Control | None, key: str) -> tuple[Control, Profile, str]:
        if (path, wanted) not in self.files:
            control, times, values, *_ = read_cycle(path, wanted, {}, key, self.report)
            values = self.sign * values + 0.0
            if (values[1:] + values[:-1]) @ (times[1:] - times[:-1]) < 0:
                self.report.notice(
                    key, "the file charges the cell overall; if it should discharge, change protocol.discharge_sign"
                )
            times.flags.writeable = values.flags.writeable = False
            self.files[path, wanted] = control, Profile(times, values), digest(times.tobytes(), values.tobytes())
        return self.files[path, wanted]
