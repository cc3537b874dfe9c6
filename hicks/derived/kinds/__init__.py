"""One module for each kind of table. Its `KIND` is all that the routes and `Fit` need."""
