"""The model `zones`: a few columns stand for all the places of all the pairs. Only its runs load this, and SciPy."""
