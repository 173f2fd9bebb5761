"""Turns declared equations into a residual, its exact derivatives and their factors. It knows no electrochemistry."""
