"""From checked keys to a `Spec`: the parameter set and the defaults are merged in, and keys checked together."""
