"""The probabilities of choices at given tastes."""
