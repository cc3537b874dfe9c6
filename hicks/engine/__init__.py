"""Turns requests into work and work into results, for the workers and for `hicks.fit` alike."""
