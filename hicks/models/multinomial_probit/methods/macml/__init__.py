"""Maximum likelihood with analytic approximations to the probabilities."""
