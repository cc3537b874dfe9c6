"""The regression of the site constants on site covariates, by least squares or with instruments."""

from dataclasses import dataclass

import numpy as np

from hicks.models.shared.sites.covariates import SiteCovariates
from hicks.numerics.arrays import Mask, Matrix, Vector
from hicks.tables.design import Design, refuse_collinear
from hicks.tables.grid import site_matrix
from hicks.tables.scaling import Scaling
from hicks.tables.table import Tables
from schemas.errors import InputError, counted, listing
from schemas.families.repeated_logit import RepeatedLogitSpec
from schemas.findings import Finding, note, serious

WEAK = 10.0
"""Instruments whose first-stage F is lower are weak (Staiger and Stock 1997)."""
_POINTER = "/model/instruments"


@dataclass(frozen=True)
class SecondStage:
    regressors: Matrix
    """Visited site x coefficient."""
    projection: Matrix
    """Coefficient x visited site: times the constants, the estimate of alpha0."""
    strengths: dict[str, float]
    """The first-stage F of each endogenous covariate."""

    @classmethod
    def read(
        cls, spec: RepeatedLogitSpec, tables: Tables, sites: SiteCovariates, visited: Mask
    ) -> "SecondStage":
        regressors, names = sites.matrix[visited], [name[len("alpha0[") : -1] for name in sites.names]
        if len(names) > 1:
            _refuse_too_few(regressors, names, "site covariates", "/model/site_covariates")
        if not spec.instruments:
            return cls(regressors, np.asarray(np.linalg.pinv(regressors)), {})
        design = Design.learn(tables["sites"], spec.excluded_instruments)
        raw = site_matrix(tables["sites"], sites.key, sites.sites, design)[visited]
        endogenous = [names.index(x) for column in spec.endogenous for x in sites.design.names_of(column)]
        if len(design.names) < len(endogenous):
            raise InputError(
                f"{counted(len(design.names), 'instrument')} cannot stand in for "
                f"{listing([f'`{names[k]}`' for k in endogenous])}. Add more, or name only the covariates "
                f'that need them, as in {{"{spec.endogenous[0]}": ["{spec.excluded_instruments[0]}"]}}.',
                _POINTER,
            )
        instruments = np.hstack([np.delete(regressors, endogenous, axis=1), Scaling.of(raw).scaled(raw)])
        exogenous = [name for k, name in enumerate(names) if k not in endogenous]
        _refuse_too_few(instruments, exogenous + design.names, "instruments and other covariates", _POINTER)
        fitted = _fitted(instruments, regressors)
        if np.linalg.matrix_rank(fitted, 1e-7) < len(names):
            raise InputError(
                "The `instruments` do not move the endogenous covariates apart from the others. Use ones "
                "that do.",
                _POINTER,
            )
        strengths = {names[k]: _strength(regressors, fitted, instruments, k) for k in endogenous}
        return cls(regressors, np.asarray(np.linalg.pinv(fitted)), strengths)

    @property
    def findings(self) -> list[Finding]:
        findings = []
        for name, strength in self.strengths.items():
            text = f"The instruments for `{name}` have a first-stage F of {strength:,.1f}"
            if strength >= WEAK:
                findings.append(note("instrument_strength", f"{text}.", "summary", "welfare", "wtp"))
                continue
            text += (
                f". Below {WEAK:.0f} they are weak: `alpha0` and the value of site quality may be far off, "
                "and their intervals do not hold. Find instruments that move it more."
            )
            findings.append(serious("weak_instruments", text))
        return findings

    def unobserved(self, constants: Vector, covariance: Matrix) -> tuple[Matrix, float]:
        """A root of what unobserved quality adds to the covariance of alpha0, and its degrees of freedom.

        It is the sandwich of Bell and McCaffrey (2002), less the part of the residuals that is the error of
        the constants themselves. That has this `covariance`, and the first stage's draws carry it already.
        """
        residual = np.eye(len(constants)) - self.regressors @ self.projection
        overlap = residual @ residual.T
        is_free = overlap.diagonal() > 1e-9
        scales = np.where(is_free, 1.0 / np.maximum(overlap.diagonal(), 1e-9), 0.0)
        squares = (residual @ constants) ** 2
        # A site with a dummy to itself has no residual, and is given the others' average.
        excess = scales * (squares - np.einsum("ij,ij->i", residual @ covariance, residual))
        excess = np.where(is_free, excess, excess.sum() / max(is_free.sum(), 1))
        whitening = np.linalg.cholesky(self.projection @ self.projection.T)
        even = np.linalg.solve(whitening, self.projection)
        values, vectors = np.linalg.eigh(even * excess @ even.T)
        root = whitening @ vectors * np.sqrt(np.maximum(values, 0.0)) @ vectors.T
        loads = self.projection[1:] ** 2 * scales if len(root) > 1 else self.projection**2 * scales
        spreads = np.maximum(np.einsum("kj,kj->k", loads @ overlap**2, loads), 1e-300)
        return root, max(float(((loads @ overlap.diagonal()) ** 2 / spreads).min()), 1.0)


def _refuse_too_few(matrix: Matrix, names: list[str], what: str, pointer: str) -> None:
    if len(names) >= len(matrix):
        raise InputError(
            f"An intercept and {len(names) - 1} {what} need more than the "
            f"{counted(len(matrix), 'site')} that people visited. Use fewer.",
            pointer,
        )
    refuse_collinear(matrix, names, pointer, " across the visited sites")


def _fitted(regressors: Matrix, values: Matrix) -> Matrix:
    return np.asarray(regressors @ np.linalg.lstsq(regressors, values)[0])


def _strength(regressors: Matrix, fitted: Matrix, instruments: Matrix, k: int) -> float:
    """The F of covariate k given the other endogenous ones (Sanderson and Windmeijer 2016). With no other,
    it is the usual test that the instruments do not move it."""
    slopes = np.linalg.lstsq(np.delete(fitted, k, axis=1), regressors[:, k])[0]
    own = regressors[:, k] - np.delete(regressors, k, axis=1) @ slopes
    explained, (sites, count) = _fitted(instruments, own), instruments.shape
    noise = max(float(np.sum((own - explained) ** 2)), 1e-12) / (sites - count)
    return float(explained @ explained / (count - regressors.shape[1] + 1) / noise)
