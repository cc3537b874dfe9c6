"""How the people were sampled: in clusters, within strata.

The sampling variance of a total is that of its clusters' totals about their stratum's mean, as if clusters
were drawn with replacement. A cluster that stands for several identical ones counts that many times.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from hicks.numerics.arrays import Indices, Matrix, Vector
from hicks.tables.people import People
from hicks.tables.table import Labels, Table, distinct
from schemas.errors import InputError, counted, listing
from schemas.model import ModelSpec


@dataclass(frozen=True)
class Survey:
    people: People
    unit: str
    """The column that names a cluster, for messages."""
    names: list[str]
    """Of the clusters. People with no weight are in none."""
    members: csr_array
    """Cluster x person: 1 for a member."""
    copies: Vector
    """How many identical clusters each stands for."""
    strata: Indices
    """Of each cluster."""

    @classmethod
    def read(cls, spec: ModelSpec, table: Table, people: People) -> "Survey":
        """Find the clusters. Several of `people` may share an id, as a household's bills do."""
        owners, owner = _owners(people)
        strata = _by_owner(table, owners, spec.stratum, "stratum")
        stated = _by_owner(table, owners, spec.cluster, "cluster")
        clusters = stated or Labels(owners.ids, np.arange(len(owners)))
        copies = np.ones(len(owners))
        if stated is None and spec.frequency is not None and spec.frequency in table:
            copies = owners.constant(table.numbers(spec.frequency), spec.frequency, "/model/frequency")
        # Surveys often number their clusters afresh in each stratum.
        keys = clusters.codes + (strata.codes * len(clusters.names) if strata else 0)
        counted_people = np.flatnonzero(people.weights > 0)
        used, cluster = distinct(keys[owner[counted_people]])
        stratum, label = np.divmod(used, len(clusters.names))
        is_all = np.array_equal(label, np.arange(len(clusters.names)))
        names = clusters.names if is_all else [clusters.names[k] for k in label.tolist()]
        by_cluster = np.empty(len(used))
        by_cluster[cluster] = copies[owner[counted_people]]
        if strata and len(set(names)) < len(names):
            names = [f"{name} in {strata.names[h]}" for name, h in zip(names, stratum.tolist(), strict=True)]
        survey = cls(
            people=people,
            unit=(spec.cluster if stated else getattr(spec, "person", None) or spec.layout().person) or "row",
            names=names,
            members=csr_array((np.ones(len(cluster)), (cluster, counted_people)), (len(names), len(people))),
            copies=by_cluster,
            strata=distinct(stratum)[1],
        )
        if strata and (lonely := np.unique(stratum)[survey._sizes < 2]).size:
            raise InputError(
                f"{counted(lonely.size, 'stratum has', 'strata have')} only one cluster "
                f"({listing([strata.names[h] for h in lonely])}), which shows nothing of how clusters "
                "differ. Merge each with a similar stratum in `derived`, or leave `stratum` out.",
                "/model/stratum",
            )
        if stated and survey.degrees < 1:
            raise InputError(
                f"Everybody is in one cluster of `{spec.cluster}`, which shows nothing of how clusters "
                "differ. Name a finer column, or leave `cluster` out.",
                "/model/cluster",
            )
        return survey

    def __len__(self) -> int:
        return len(self.names)

    @cached_property
    def _sizes(self) -> Vector:
        return np.asarray(np.bincount(self.strata, self.copies), dtype=np.float64)

    @property
    def degrees(self) -> float:
        """Clusters less strata: the degrees of freedom of a variance."""
        return float(np.sum(self._sizes - 1.0))

    @property
    def is_stratified(self) -> bool:
        return len(self._sizes) > 1

    @property
    def is_simple(self) -> bool:
        """Whether everybody was sampled alone, from one stratum."""
        return (
            self.members.nnz == len(self)
            and not self.is_stratified
            and bool(
                (
                    self.members @ np.broadcast_to(self.people.frequencies, len(self.people)) == self.copies
                ).all()
            )
        )

    @cached_property
    def _factors(self) -> Matrix:
        sizes = self._sizes[self.strata]
        return np.asarray(np.sqrt(self.copies * sizes / np.maximum(sizes - 1.0, 1.0))[:, None])

    def _stratum_means(self, totals: Matrix) -> Matrix:
        averaging = csr_array((1.0 / self._sizes[self.strata], (self.strata, np.arange(len(self)))))
        means = np.asarray(averaging @ totals)
        return means[self.strata] if self.is_stratified else means

    def deviations(self, parts: Matrix) -> Matrix:
        """Each cluster's term in the sampling error of a sum, given the people's `parts` of it.

        The result is cluster x column, and its squares add up to the variance.
        """
        totals = self.members @ parts
        means = self._stratum_means(totals)
        totals /= self.copies[:, None]
        totals -= means
        totals *= self._factors
        return np.asarray(totals)

    def reweighting(self, signs: Matrix) -> Matrix:
        """The relative changes in people's weights that move any sum by `signs` times its `deviations`."""
        scaled = self._factors * signs
        return np.asarray(self.members.T @ (scaled / self.copies[:, None] - self._stratum_means(scaled)))

    def moves(self, deviations: Matrix, clusters: Indices) -> Matrix:
        """How far one copy of each of these clusters moves the sum, from their rows of `deviations`."""
        return np.asarray(deviations * (self._factors[clusters] / self.copies[clusters, None]))


def _owners(people: People) -> tuple[People, Indices]:
    """The distinct ids as people, in the order in which they first occur, and each person's place there."""
    if len(set(people.ids)) == len(people):
        return people.unweighted(), np.arange(len(people))
    places = {name: place for place, name in enumerate(dict.fromkeys(people.ids))}
    owner = np.array([places[name] for name in people.ids])
    return People(list(places), owner[people.of_row], np.ones(len(places))), owner


def _by_owner(table: Table, owners: People, column: str | None, field: str) -> Labels | None:
    if column is None or column not in table:
        return None
    labels = table.labels(column)
    cure = f"A person belongs to one {field}. Correct those rows, or name another column."
    return Labels(labels.names, owners.constant(labels.codes, column, f"/model/{field}", cure))
