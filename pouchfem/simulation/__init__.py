"""Runs a case: takes a model through its protocol with the solver, and writes the results."""
