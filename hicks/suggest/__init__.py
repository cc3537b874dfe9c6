"""Draft specs from the structure of a table.

Each of `long_choices`, `wide_choices`, `long_amounts`, `wide_amounts` and `bills` looks for one layout, and
yields a `Draft` for each model that suits it. `drafting` ranks those, and puts them through the checks that a
job gets. The cells decide the layout. Names decide only what cells cannot, such as which number is money.
"""
