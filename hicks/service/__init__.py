"""Joins the engine to the store: what the routes and the workers ask for."""
