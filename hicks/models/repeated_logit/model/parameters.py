"""A draw's parameters in the user's units."""

import numpy as np

from hicks.models.repeated_logit.data.problem import LogitProblem
from hicks.models.repeated_logit.model.layout import with_ones
from hicks.numerics.arrays import Matrix


def constants_in_raw_units(problem: LogitProblem, draws: Matrix) -> tuple[Matrix, Matrix]:
    """Alpha and alpha0, as draw x coefficient, where the attributes and person covariates are zero."""
    layout, attributes, traits = (
        problem.layout,
        problem.coding.attribute_scaling,
        problem.coding.trait_scaling,
    )
    level = draws[:, layout.gamma] @ (traits.centres / traits.scales)
    level -= draws[:, layout.beta] @ (attributes.centres / attributes.scales)[1:]
    alpha0 = problem.sites.scaling.in_raw_units(draws[:, layout.alpha0])
    alpha0[:, 0] += level
    return draws[:, layout.alpha] + level[:, None], alpha0


def parameters(problem: LogitProblem, draws: Matrix) -> Matrix:
    """Draw x reported parameter, in the order of the problem's `names`."""
    layout, coding, terms = problem.layout, problem.coding, problem.layout.class_terms(draws)
    scales, tastes = coding.attribute_scaling.scales, coding.taste_scaling
    prices, shifts = terms[:, :, 0] / scales[0], draws[:, layout.shifts] / scales[0]
    shifts /= tastes.scales[layout.shifting]
    columns = [prices, shifts]
    if len(layout.shifting):
        columns.append(prices - (shifts @ tastes.centres[layout.shifting])[:, None])
    columns += [draws[:, layout.beta] / scales[1:], terms[:, 1:, 1]]
    columns += [draws[:, layout.gamma] / coding.trait_scaling.scales]
    columns.append(problem.nests.values(draws[:, layout.log_lambda]))
    if layout.classes is not None:
        origin = tastes.with_intercept(np.zeros((1, len(tastes.scales))))[0]
        people = with_ones(problem.covariates.tastes), problem.people.weights
        units = origin, np.append(1.0, tastes.scales)
        columns.append(layout.classes.membership_values(layout.class_block(draws), *people, *units))
    alpha, alpha0 = constants_in_raw_units(problem, draws)
    return np.hstack([*columns, alpha0, alpha])
