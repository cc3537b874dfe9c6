"""A paragraph on the methods, to paste into a paper, and the works that it cites."""

from hicks.engine.estimation import Model
from hicks.version import __version__
from schemas.results import Summary, WelfareResults
from schemas.scenarios import WelfareRequest

WORKS = {
    "Abidoye, Herriges and Tobias 2012": "Controlling for observed and unobserved site characteristics in "
    "RUM models of recreation demand. American Journal of Agricultural Economics 94(5), 1070-1093.",
    "Bhat 2008": "The multiple discrete-continuous extreme value (MDCEV) model: role of utility function "
    "parameters, identification considerations, and model extensions. Transportation Research Part B 42(3), "
    "274-303.",
    "Bhat 2011": "The maximum approximate composite marginal likelihood (MACML) estimation of multinomial "
    "probit-based unordered response choice models. Transportation Research Part B 45(7), 923-939.",
    "Bhat, Castro and Khan 2013": "A new estimation approach for the multiple discrete-continuous probit "
    "(MDCP) choice model. Transportation Research Part B 55, 1-22.",
    "Giordano and Broderick 2023": "The Bayesian infinitesimal jackknife for variance. arXiv:2305.06466.",
    "Herriges, Phaneuf and Tobias 2008": "Estimating demand systems when outcomes are correlated counts. "
    "Journal of Econometrics 147(2), 282-298.",
    "Miyawaki, Omori and Hibiki 2010": "Bayesian estimation of demand functions under block-rate pricing. "
    "Discussion Paper CIRJE-F-712, University of Tokyo.",
    "Morey, Rowe and Watson 1993": "A repeated nested-logit model of Atlantic salmon fishing. American "
    "Journal of Agricultural Economics 75(3), 578-592.",
    "Train 2009": "Discrete Choice Methods with Simulation, second edition. Cambridge University Press.",
    "Vehtari et al. 2021": "Rank-normalization, folding, and localization: an improved R-hat for assessing "
    "convergence of MCMC. Bayesian Analysis 16(2), 667-718.",
    "White 1982": "Maximum likelihood estimation of misspecified models. Econometrica 50(1), 1-25.",
}
_SOURCES = {
    "mixed_logit": "Train 2009",
    "multinomial_probit": "Train 2009",
    "repeated_rum": "Abidoye, Herriges and Tobias 2012",
    "repeated_logit": "Morey, Rowe and Watson 1993",
    "count_system": "Herriges, Phaneuf and Tobias 2008",
    "block_rate": "Miyawaki, Omori and Hibiki 2010",
    "mdcp": "Bhat, Castro and Khan 2013",
    "mdcev": "Bhat 2008",
}
_LIKELIHOODS = {
    "ml": "maximum likelihood",
    "msl": "maximum likelihood, simulated over any random tastes (Train 2009)",
    "macml": "maximum approximate composite marginal likelihood (Bhat 2011)",
}


def cited_in(paragraph: str) -> list[str]:
    cited = (key for key in WORKS if key in paragraph or _in_text(key) in paragraph)
    return [f"{_in_text(key)}. {WORKS[key]}" for key in cited]


def _in_text(key: str) -> str:
    authors, _, year = key.rpartition(" ")
    return f"{authors} ({year})"


def of_estimation(model: Model, converged: bool, summary: Summary | None = None) -> str:
    spec, chains = model.request.model, model.request.estimation.chains
    sentences = [model.problem.description]
    if source := _SOURCES.get(model.family.name):
        sentences.append(f"The model follows {_in_text(source)}.")
    how = _LIKELIHOODS.get(model.method, f"the method `{model.method}`")
    if chains is not None:
        kept = f" of {summary.fit['draws']:,} kept draws" if summary else ""
        how = f"Markov chain Monte Carlo, in {chains} chains{kept}"
    sentences.append(f"It was estimated in Hicks {__version__} by {how}, with seed {model.seed}.")
    if not converged:
        sentences.append("The estimation did not converge.")
    elif chains is not None:
        sentences.append("Convergence was judged by R-hat and effective sample sizes (Vehtari et al. 2021).")
    sentences += ["Estimates are posterior medians."] if chains is not None else []
    # Stored format 1 left the weights out of a sampler's fit, as a finding then says.
    if spec.weight and model.survey.people.has_unequal_weights:
        sentences.append(f"People are weighted by `{spec.weight}`.")
    return " ".join([*sentences, _of_intervals(model)])


def _of_intervals(model: Model) -> str:
    spec, is_sampled = model.request.model, model.request.estimation.chains is not None
    if not model.is_robust and (is_sampled or model.request.estimation.intervals):
        return f"Intervals are those of the {'posterior' if is_sampled else 'inverse Hessian'}."
    how = "rest on the sandwich estimator (White 1982)"
    if is_sampled:
        how = "are the posterior's, widened where the infinitesimal jackknife (Giordano and Broderick 2023) "
        how += "gives a larger variance"
    clusters = f"`{spec.cluster}`" if spec.cluster else "person"
    return f"Intervals {how}, clustered by {clusters}" + (
        f" within `{spec.stratum}`." if spec.stratum else "."
    )


def of_welfare(model: Model, request: WelfareRequest, results: WelfareResults) -> str:
    sentences = [
        of_estimation(model, results.converged),
        f"Each scenario was compared with the baseline at {results.draws:,} draws of the parameters, on the "
        "same random numbers. Its value is the compensating variation unless another measure is named.",
    ]
    if request.conditional:
        sentences.append("What is unobserved about each person was conditioned on what that person did.")
    if getattr(request, "calibrate", None):
        sentences.append("The baseline was calibrated to the trips at each site.")
    if request.site_effects == "redraw":
        sentences.append("The sites' constants were drawn again from their hierarchy.")
    averaging = " and the error of averaging over a sample"
    sentences.append(
        f"The {100 * results.level:g}% intervals show the uncertainty in the parameters"
        f"{averaging if model.is_robust and request.is_of_population else ''}, but not the bias of a wrong "
        "model."
    )
    return " ".join(sentences)
