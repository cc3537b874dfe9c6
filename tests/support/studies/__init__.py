"""The papers' experiments, and specs for the public data."""
