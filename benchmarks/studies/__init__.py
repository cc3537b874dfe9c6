"""The papers' simulation experiments, and fits to real data."""
