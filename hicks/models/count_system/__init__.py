"""A system of correlated counts (Herriges, Phaneuf and Tobias 2008)."""
