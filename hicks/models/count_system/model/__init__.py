"""Parameters, priors, likelihood and demand. Nothing here holds a chain's state."""
