"""One model spec per family."""
