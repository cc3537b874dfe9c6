"""File formats. Each reader gives a `Raw` table, and `columns.tidy` types them all in the same way."""
