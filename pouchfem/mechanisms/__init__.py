"""What happens in an electrode, one file for each mechanism. None knows of another: they meet in `physics.sums`."""

from pouchfem.mechanisms.double_layer import DoubleLayer
from pouchfem.mechanisms.hysteresis import Hysteresis
from pouchfem.mechanisms.intercalation import Intercalation
from pouchfem.physics.point import Mechanism

MECHANISMS: list[type[Mechanism]] = [
    Intercalation,
    Hysteresis,
    DoubleLayer,
]
"""A mechanism that is listed here has its case keys, its outputs, its place in checkpoints, and its tests."""
