"""The summary's rows: each parameter's estimate, interval and diagnostics."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hicks.inference.intervals import as_rows, interval_columns, null_findings
from hicks.inference.likelihood.sandwich import delta_method
from hicks.inference.mcmc.diagnostics import diagnose, geweke_p, standard_errors
from hicks.inference.method import Labelling
from hicks.inference.posterior import Posterior
from hicks.inference.robust.influence import design_findings, few_decide
from hicks.inference.robust.variance import Robustness, Variance
from hicks.numerics.arrays import Matrix, Tensor, Vector
from schemas.findings import Finding
from schemas.results import Row


@dataclass(frozen=True)
class Parameters:
    """A fit's reported parameters."""

    posterior: Posterior
    labelling: Labelling
    robustness: Robustness | None
    """None for the model's own intervals."""

    @cached_property
    def _by_chain(self) -> Tensor:
        return self.labelling.by_chain(self.posterior)

    @property
    def _values(self) -> Matrix:
        return self._by_chain.reshape(-1, len(self.labelling.names))

    def _variances(self, covariance: Matrix) -> Vector:
        return delta_method(self.labelling.values, self.posterior.centre, covariance).diagonal()

    @cached_property
    def variance(self) -> Variance | None:
        """Their robust variance, if the fit has a jackknife."""
        posterior = self.posterior
        if self.robustness is None or self.robustness.usable is None:
            return None
        variance = self.robustness.through_parameters(self._values)[0]
        if posterior.design_covariance is None or posterior.covariance is None:
            return variance
        with np.errstate(all="ignore"):
            exact = self._variances(posterior.design_covariance) / self._variances(posterior.covariance)
        return variance._replace(
            ratio=np.maximum(np.nan_to_num(exact, nan=1.0), self.robustness.usable.floor)
        )

    def intervals(self, level: float) -> dict[str, Vector]:
        """The columns of `interval_columns`. For a likelihood method, `mean` and `sd` are the estimate and
        its standard error."""
        variance, covariance = self.variance, self.posterior.covariance
        widening = variance.widening(self.robustness.survey) if variance and self.robustness else None
        columns = interval_columns(self._values, level, self.labelling.ranges, widening)
        if covariance is None:
            return columns
        errors, values = (
            np.sqrt(self._variances(covariance)),
            self.labelling.values(self.posterior.centre[None])[0],
        )
        errors = np.where(np.isin(self.labelling.names, self.labelling.unidentified), np.nan, errors)
        columns = {name: np.where(np.isnan(errors), np.nan, column) for name, column in columns.items()}
        robust = errors * np.sqrt(variance.ratio if variance else 1.0)
        return columns | {"mean": values, "sd": robust, "estimate": values, "model_sd": errors}

    def doubts(self) -> list[Finding]:
        """What the robust variances say against the model or the survey, which bears on every result."""
        if self.variance is None or self.robustness is None:
            return []
        return design_findings(self.labelling.names, self.variance.ratio, self.robustness.survey)

    def summarised(self, level: float) -> tuple[list[Row], list[Finding]]:
        """The summary's rows, and the findings that concern them alone."""
        columns, names = self.intervals(level), self.labelling.names
        values, findings = self._values, []
        if self.variance is not None and self.robustness is not None:
            quoted = [f"`{name}`" for name in names]
            findings = few_decide(quoted, columns["estimate"], self.variance, self.robustness.survey)
        if self.posterior.estimate is None:
            columns |= self._diagnostics()
        else:
            values = np.where(np.isfinite(values), 0.0, np.nan)  # No mean is taken over these draws.
        findings += null_findings(values, lambda k: ("The summary", names[k], None), self.labelling.ranges)
        return as_rows([{"parameter": name} for name in names], columns), findings

    def _diagnostics(self) -> dict[str, Vector]:
        diagnostics = diagnose(self._by_chain)
        with np.errstate(divide="ignore"):
            inefficiency = len(self._values) * self.posterior.thin / diagnostics.ess_bulk
        return {
            "rhat": diagnostics.rhat,
            "ess_bulk": diagnostics.ess_bulk,
            "ess_tail": diagnostics.ess_tail,
            "mcse": standard_errors(self._by_chain),
            "inefficiency": inefficiency,
            "geweke_p": geweke_p(self._by_chain),
        }
