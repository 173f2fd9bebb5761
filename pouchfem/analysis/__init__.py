"""Finds how far each reduced model is from the full one: `check` estimates that, and `compare` measures it."""
