"""Questions that take many solves of one case: sweeps, fits and impedance spectra."""
