"""Maximum simulated likelihood, with the logit as the kernel."""

from hicks.inference.likelihood.maximisation import Likelihood
from hicks.models.mixed_logit.model import LogitKernel
from hicks.models.shared.choice.data.problem import ChoiceProblem
from hicks.models.shared.choice.methods.simulated_likelihood import DEFAULT_DRAWS, SimulatedLikelihood
from schemas.estimation import Estimation


def objective(problem: ChoiceProblem, estimation: Estimation) -> SimulatedLikelihood:
    """The simulated log-likelihood. With every coefficient fixed it is the plain logit's, exactly."""
    logit = LogitKernel.of(problem.tasks, problem.choices)
    return SimulatedLikelihood(problem, logit, estimation.simulation_draws or 1, estimation.seed or 0)


MSL = Likelihood(objective, {"simulation_draws": DEFAULT_DRAWS})
