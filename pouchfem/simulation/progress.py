"""What a run tells its user while it goes: a bar on a terminal, and plain lines anywhere else."""

import shutil
import sys
import time as clock
from itertools import accumulate

from pouchfem.models.probe import Reading
from pouchfem.physics.outputs import CURRENT, MAXIMUM_TEMPERATURE, VOLTAGE


class Progress:
    """Progress is measured against the steps' likely durations."""

    def __init__(self, durations: list[float], shown: bool) -> None:
        self._durations, self._before, self._shown = durations, [0.0, *accumulate(durations)], shown
        self._bar, self._percent, self._shown_at = None, -10, clock.monotonic()
        if shown and sys.stderr.isatty():
            from tqdm import tqdm

            columns, lines = shutil.get_terminal_size()  # tqdm's own guess hides the bar if the terminal states no size
            layout = "{percentage:3.0f}%|{bar}| {elapsed} {desc}"
            self._bar = tqdm(total=100, bar_format=layout, leave=False, ncols=columns - 1, nrows=lines)

    def notice(self, text: str) -> None:
        """Say something that the user should know."""
        if self._shown:
            (self._bar.write if self._bar else print)(f"Note: {text}", file=sys.stderr)

    def update(self, step: int, elapsed: float, time: float, reading: Reading) -> None:
        """Show a reading, `elapsed` seconds into a step."""
        if not self._shown:
            return
        percent = min(int(100 * (self._before[step] + min(elapsed, self._durations[step])) / self._before[-1]), 99)
        points, seconds = (1, 1) if self._bar else (10, 30)
        if percent < self._percent + points and clock.monotonic() < self._shown_at + seconds:
            return
        self._percent, self._shown_at = percent, clock.monotonic()
        text = (
            f"step {step + 1}/{len(self._durations)}  {time:8.1f} s  {reading[CURRENT]:.4g} A  "
            f"{reading[VOLTAGE]:.4f} V  {reading[MAXIMUM_TEMPERATURE]:.2f} K"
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
