"""Markov chain Monte Carlo: the chain driver, moves that samplers share, and diagnostics."""
