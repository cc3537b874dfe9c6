"""The mixed logit (Train 2009, chapters 6 and 12)."""
