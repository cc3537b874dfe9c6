"""The estimation method, in two stages."""
