"""Maximum likelihood: the optimiser, and sandwich standard errors."""
