"""The quadrature rule that everything is collocated on."""

import numpy as np

SIMPSON = np.array([1, 4, 1]) / 6
"""Gauss-Lobatto weights of a quadratic element's three nodes."""
