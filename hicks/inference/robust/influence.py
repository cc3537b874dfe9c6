"""Who moves an estimate most, and the findings that a robust variance gives rise to."""

from collections.abc import Sequence

import numpy as np

from hicks.inference.intervals import as_rows
from hicks.inference.robust.variance import Variance
from hicks.numerics.arrays import Vector
from hicks.tables.survey import Survey
from schemas.errors import listing
from schemas.findings import Finding, caution, note, serious
from schemas.results import Row

SHOWN = 5
FEW = 3
FEW_CLUSTERS = 30
MUCH_WIDER = 1.5


def influence_rows(
    keys: Sequence[Row], estimates: Vector, variance: Variance, survey: Survey, count: int
) -> list[Row]:
    """For each quantity, the `count` clusters that move it most, and the estimate without each."""
    moves = survey.moves(variance.halves.mean(axis=0), variance.clusters)
    sds, rows = np.sqrt(variance.total), []
    for k in np.flatnonzero(np.isfinite(estimates) & (sds > 1e-9 * np.abs(estimates))).tolist():
        top = np.argsort(-np.abs(moves[:, k]), kind="stable")[:count]
        names = [survey.names[c] for c in variance.clusters[top].tolist()]
        columns = {
            "influence": moves[top, k],
            "in_sds": moves[top, k] / sds[k],
            "estimate": np.full(len(top), estimates[k]),
            "without": estimates[k] - moves[top, k],
        }
        rows += as_rows([keys[k] | {"rank": r, "cluster": name} for r, name in enumerate(names, 1)], columns)
    return rows


def few_decide(names: Sequence[str], estimates: Vector, variance: Variance, survey: Survey) -> list[Finding]:
    """A finding on the quantity that rests most on a few clusters, if one holds a fifth of its variance or
    three hold half. It names them, and any other such quantities."""
    shares = variance.shares / survey.copies[variance.clusters, None]
    if len(shares) <= FEW:
        return []
    largest = np.sort(shares, axis=0)[-FEW:]
    # Among few clusters, some hold a large share by chance.
    least = float(np.clip(12.0 / survey.degrees, 0.2, 0.7))
    excess = np.maximum(largest[-1] / least, largest.sum(axis=0) / (2.5 * least))
    flagged = np.flatnonzero((excess > 1.0) & (np.sqrt(variance.total) > 1e-9 * np.abs(estimates)))
    if not flagged.size:
        return []
    k = int(flagged[excess[flagged].argmax()])
    moves = survey.moves(variance.halves.mean(axis=0), variance.clusters)[:, k]
    top = np.argsort(-shares[:, k], kind="stable")[:FEW]
    top = top[(moves[top] * moves[top[0]] > 0) & (shares[top, k] > 0.25 * shares[top[0], k])]
    share, move = min(shares[top, k].sum(), 1.0), moves[top].sum()
    named = listing([survey.names[c] for c in variance.clusters[top]])
    text = (
        f"{names[k]} rests on very few: {survey.unit} {named} "
        f"{'holds' if len(top) == 1 else 'hold'} {share:.0%} of its variance, which is therefore rough. "
        f"Without them it would be about {estimates[k] - move:.3g} instead of {estimates[k]:.3g}. Check "
        "their rows"
    )
    others = [names[other] for other in flagged.tolist() if other != k]
    text += f", and see `influence` for {listing(others)}." if others else "."
    is_beyond_model = variance.total[k] > (MUCH_WIDER * variance.spread[k]) ** 2
    is_decisive = share > 0.5 and abs(move) > 0.25 * abs(estimates[k])
    report = note if not is_beyond_model else serious if is_decisive else caution
    return [report("few_decide", text)]


def design_findings(names: Sequence[str], ratios: Vector, survey: Survey) -> list[Finding]:
    """What the parameters' ratios of robust to model variance say of the model, and of the survey."""
    findings = []
    if survey.degrees < FEW_CLUSTERS:
        text = (
            f"There are only {survey.copies.sum():.0f} independent values of `{survey.unit}`, so robust "
            "intervals are rough. They are widened by Student's t, and may still be too narrow."
        )
        findings.append(caution("few_clusters", text))
    wider = np.flatnonzero(ratios > MUCH_WIDER**2 * survey.people.design_effect)
    if wider.size:
        worst = wider[np.argsort(-ratios[wider], kind="stable")].tolist()
        text = (
            "The robust sd is much larger than the model's for "
            f"{listing([f'{names[k]} ({np.sqrt(ratios[k]):.1f} times)' for k in worst])}. People repeat "
            "themselves, resemble their cluster or differ from each other more than the model allows. The "
            "intervals allow for that, but not for the bias of a wrong model: see `checks`, and try one in "
            "which tastes vary more."
        )
        findings.append(caution("model_too_sure", text))
    return findings
