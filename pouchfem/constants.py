"""Physical constants (CODATA 2018, exact in SI)."""

FARADAY = 96485.33212331001
"""C/mol"""

GAS_CONSTANT = 8.31446261815324
"""J/mol/K"""
