"""Small problems simulated from known parameters."""
