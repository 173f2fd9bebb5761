"""Each model as a system F(t, y, dy/dt) = 0: the balance laws on one rank's share of the mesh."""
