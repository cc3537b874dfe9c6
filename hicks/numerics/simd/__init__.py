"""Arithmetic on several numbers at once: explicit lanes, and scalar functions that loops can vectorise."""
