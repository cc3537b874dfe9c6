"""Times Biogeme on the Swissmetro nested logit: one fit, after one that warms it up."""

import json
import sys
import time
from importlib import metadata


def fit(path: str, name: str) -> float:
    import pandas as pd
    from biogeme import models
    from biogeme.biogeme import BIOGEME
    from biogeme.database import Database
    from biogeme.expressions import Beta, Variable
    from biogeme.nests import NestsForNestedLogit, OneNestForNestedLogit
    from biogeme.parameters import Parameters

    data = pd.read_csv(path).query("PURPOSE in (1, 3) and CHOICE != 0").reset_index(drop=True)
    data.loc[data["GA"] != 0, ["TRAIN_CO", "SM_CO"]] = 0
    minutes, francs = Beta("time", 0, None, None, 0), Beta("cost", 0, None, None, 0)
    modes = {1: "TRAIN", 2: "SM", 3: "CAR"}
    utilities = {
        code: Beta(mode, 0, None, None, int(mode == "SM"))
        + (minutes * Variable(f"{mode}_TT") + francs * Variable(f"{mode}_CO")) / 100
        for code, mode in modes.items()
    }
    offered = {code: Variable(f"{mode}_AV") for code, mode in modes.items()}
    nest = OneNestForNestedLogit(Beta("mu", 1, 1, 10, 0), [1, 3], "existing")
    likelihood = models.lognested(
        utilities, offered, NestsForNestedLogit(list(modes), (nest,)), Variable("CHOICE")
    )
    model = BIOGEME(
        Database("swissmetro", data),
        likelihood,
        parameters=Parameters(),
        generate_html=False,
        generate_yaml=False,
        save_iterations=False,
    )
    model.model_name = name
    return float(model.estimate().final_log_likelihood)


if __name__ == "__main__":
    times = []
    for run in range(2):
        started = time.perf_counter()
        log_likelihood = fit(sys.argv[1], f"nested{run}")
        times.append(time.perf_counter() - started)
    found = {
        "seconds": times[-1],
        "log_likelihood": log_likelihood,
        "version": metadata.version("biogeme"),
    }
    print(json.dumps(found))
