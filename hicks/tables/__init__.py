"""From bytes to checked arrays: reading, reshaping, deriving and filtering tables."""
