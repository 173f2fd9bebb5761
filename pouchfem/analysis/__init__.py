"""How far each reduced model is from the full one: estimated beforehand, and measured."""
