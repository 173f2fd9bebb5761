"""What a run tells its user as it goes: a bar on a terminal, and plain lines anywhere else."""

import shutil
import sys
import time as clock
from itertools import accumulate

from pouchfem.models.evaluator import ScalarOutputs
from pouchfem.physics.outputs import CURRENT, MAXIMUM_TEMPERATURE, VOLTAGE


class Progress:
    """Shows how far a run has come, against its steps' likely `durations`. With none, it gives only notices."""

    def __init__(self, durations: list[float], is_shown: bool) -> None:
        self._durations = durations
        self._starts = [0.0, *accumulate(durations)]
        self._is_shown = is_shown
        self._shown_percent = -10
        self._shown_at = clock.monotonic()
        self._bar = None
        if is_shown and durations and sys.stderr.isatty():
            from tqdm import tqdm

            columns, lines = shutil.get_terminal_size()  # tqdm's own guess hides the bar if no size is stated.
            layout = "{percentage:3.0f}%|{bar}| {elapsed} {desc}"
            self._bar = tqdm(total=100, bar_format=layout, leave=False, ncols=columns - 1, nrows=lines)

    def notice(self, text: str) -> None:
        """Say something that the user should know."""
        if self._is_shown:
            write = self._bar.write if self._bar else print
            write(f"Note: {text}", file=sys.stderr)

    def update(self, step: int, elapsed: float, time: float, scalars: ScalarOutputs) -> None:
        """Show the cell's state `elapsed` seconds into a step.

        A bar moves every percent or second. A line is printed every ten percent or half minute.
        """
        if not self._is_shown or not self._durations:
            return
        done = self._starts[step] + min(elapsed, self._durations[step])
        percent = min(int(100 * done / self._starts[-1]), 99)
        every_percent, every_seconds = (1, 1) if self._bar else (10, 30)
        if percent < self._shown_percent + every_percent and clock.monotonic() < self._shown_at + every_seconds:
            return
        self._shown_percent = percent
        self._shown_at = clock.monotonic()
        text = (
            f"step {step + 1}/{len(self._durations)}  {time:8.1f} s  {scalars[CURRENT]:.4g} A  "
            f"{scalars[VOLTAGE]:.4f} V  {scalars[MAXIMUM_TEMPERATURE]:.2f} K"
        )
        if self._bar:
            self._bar.n = percent
            self._bar.set_description_str(text)
        else:
            print(f"{percent:3d}%  {text}", file=sys.stderr, flush=True)

    def close(self) -> None:
        """Take the bar down."""
        if self._bar:
            self._bar.close()
