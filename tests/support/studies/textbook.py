"""Standard examples from Biogeme, mlogit, Apollo and pybhatlib, each as a raw file and a spec."""

from typing import Any, NamedTuple

import hicks
from tests.support.reference import reference_folder


class Example(NamedTuple):
    file: str
    model: dict[str, Any]
    log_likelihood: float | None
    estimates: dict[str, float]
    """Published or independently computed."""
    method: str | None = None

    def fit(self, **estimation: Any) -> hicks.Fit:
        model = self.model | {"data": str(reference_folder() / self.file)}
        return hicks.fit({"model": model, "estimation": {"seed": 1, "method": self.method} | estimation})


LOGIT = {"family": "mixed_logit", "wide": True}
SWISSMETRO = LOGIT | {
    "choice": "CHOICE",
    "available": "AV",
    "wide": {"alternatives": {"TRAIN": 1, "SM": 2, "CAR": 3}},
    "where": "PURPOSE in [1, 3] and CHOICE != 0",
    "derived": {"time": "TT / 100", "cost": "CO / 100 if GA == 0 or alternative == 'CAR' else 0"},
    "coefficients": {"time": "fixed", "cost": "fixed"},
    "price": "cost",
    "constants": ["TRAIN", "CAR"],
}
COOLING = ["gcc", "ecc", "erc", "hpc"]
WORK_MODE = {
    "family": "multinomial_probit",
    "wide": {"alternatives": {"DA": 1, "SR": 2, "TR": 3}},
    "choice": "Mode",
    "coefficients": dict.fromkeys(["IVTT", "OVTT", "COST"], "fixed"),
    "constants": True,
}

EXAMPLES = {
    "nested": Example(
        "swissmetro/swissmetro_wide.csv",
        SWISSMETRO | {"nests": {"existing": ["TRAIN", "CAR"]}},
        -5236.900,
        {"lambda[existing]": 0.4868},
    ),
    "cross_nested": Example(
        "swissmetro/swissmetro_wide.csv",
        SWISSMETRO | {"nests": {"existing": ["TRAIN", "CAR"], "public": ["TRAIN", "SM"]}},
        -5214.049,
        {"lambda[existing]": 0.3976, "lambda[public]": 0.2431, "allocation[TRAIN,existing]": 0.495},
    ),
    "heating_cooling": Example(
        "heating_cooling/heating_cooling.csv",
        LOGIT
        | {
            "choice": "depvar",
            "derived": {"cooling": f"alternative in {COOLING}", "room_income": "income"},
            "coefficients": {"ich": "fixed", "och": "fixed", "cooling": "fixed"}
            | {name: {"alternatives": COOLING} for name in ("icca", "occa", "income")}
            | {"room_income": {"alternatives": ["erc", "er"]}},
            "nests": {"cooling": COOLING, "other": ["gc", "ec", "er"]},
            "shared_lambda": True,
        },
        -178.1247,
        {"lambda[shared]": 0.5859, "beta[ich]": -0.005549},
    ),
    "classes": Example(
        "swiss_routes/swiss_routes.csv",
        LOGIT
        | {
            "person": "ID",
            "choice": "choice",
            "coefficients": dict.fromkeys(["tt", "tc", "hw", "ch"], "fixed"),
            "price": "tc",
            "constants": {"shared": True},
            "classes": 2,
        },
        -1551.935,
        {"class_share[1]": 0.6946, "beta[tc,class=1]": -0.08767, "beta[tc,class=2]": -1.903},
    ),
    "ranks": Example(
        "game_rankings/game_rankings.csv",
        LOGIT
        | {
            "rank": "ch",
            "coefficients": {"own": "fixed"},
            "constants": {"base": "PC"},
            "mean_covariates": {"constants": ["hours", "age"]},
        },
        -516.552,
        {"beta[own]": 0.96337},
        "msl",
    ),
    "mode_canada": Example(
        "mode_canada/mode_canada.csv",
        {
            "family": "mixed_logit",
            "task": "case",
            "alternative": "alt",
            "choice": "choice",
            "where": "noalt == 4",
            "exclude": ["bus"],
            "derived": {"time": "ivt + ovt"},
            "coefficients": {"cost": "fixed", "freq": "fixed", "time": {"by_alternative": True}},
            "price": "cost",
            "constants": {"base": "car"},
            "mean_covariates": {"constants": ["income"]},
        },
        -1951.344,
        {},
        "msl",
    ),
    "independent_probit": Example("work_mode/work_mode.csv", WORK_MODE, -670.956, {}, "macml"),
    "full_probit": Example(
        "work_mode/work_mode.csv", WORK_MODE | {"covariance": "full"}, -661.111, {}, "macml"
    ),
    "time_use": Example(
        "scag_time_use/time_use.csv",
        {
            "family": "mdcev",
            "person": "row",
            "good": "good",
            "quantity": "minutes",
            "budget": "tot",
            "wide": {"alternatives": ["Esc", "Ho", "Soc", "AR", "Eo"]},
            "derived": {
                f"{column}_at_{good}": f"{column} * (good == '{good}')"
                for column, goods in {"gend1": "Esc Ho Soc Eo", "Lin": "Esc Ho Eo", "Min": "Eo"}.items()
                for good in goods.split()
            },
            "coefficients": dict.fromkeys(
                [
                    "gend1_at_Esc",
                    "gend1_at_Ho",
                    "gend1_at_Soc",
                    "Lin_at_Esc",
                    "Lin_at_Ho",
                    "Lin_at_Eo",
                    "Min_at_Eo",
                ],
                "fixed",
            ),
            "satiation_covariates": ["gend1_at_Ho", "gend1_at_Soc", "gend1_at_Eo"],
            "constants": {"base": "outside"},
            "outside_alpha": 0,
        },
        None,
        {"scale": 0.60838, "constant[Esc]": -7.39239},
    ),
}
