"""Welfare, derived tables, predictive checks and charts."""
