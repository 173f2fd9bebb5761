"""A cell as data: a planar mesh with named regions, and a list of layers, each present on some of them."""
