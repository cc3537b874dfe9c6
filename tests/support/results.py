"""Picking rows out of results."""


def by_parameter(fit):
    return {row["parameter"]: row for row in fit.summary().rows}


def pick(results, measure, scenario=None, item=None, group=None):
    """The one welfare row with these labels."""
    rows = results["rows"] if isinstance(results, dict) else results.rows
    [row] = [
        row
        for row in rows
        if (row["measure"], row["item"], row["group"]) == (measure, item, group)
        and scenario in (None, row["scenario"])
    ]
    return row


def value(fit, *changes, **options):
    """The results of one scenario."""
    return fit.welfare({"scenarios": [{"name": "s", "changes": list(changes)}], "draws": 16, **options})


def disagreements(first, second, standard_errors=4.5):
    """The parameters whose posterior means differ by more than Monte Carlo error allows."""
    others = by_parameter(second)
    return {
        name: (row["mean"], others[name]["mean"])
        for name, row in by_parameter(first).items()
        if row["mcse"] is not None
        and abs(row["mean"] - others[name]["mean"])
        > standard_errors * (row["mcse"] ** 2 + others[name]["mcse"] ** 2) ** 0.5
    }
