"""Applying scenarios to tables, and averaging outcomes over people and draws."""
