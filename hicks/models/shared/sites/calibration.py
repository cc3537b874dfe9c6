"""The trips that a welfare request's `calibrate` wants each site's baseline to have."""

from dataclasses import dataclass

import numpy as np

from hicks.models.shared.sites.matching import totals
from hicks.numerics.arrays import Matrix, Vector
from hicks.tables.names import match
from schemas.errors import InputError, suggestion
from schemas.scenarios import WelfareRequest

POINTER = "/calibrate"


@dataclass(frozen=True)
class Targets:
    means: Vector
    """Trips per person to each site, or NaN for a site that keeps its constant."""
    reported: Matrix | None
    """Person x site, with NaN for the missing: the sample's own trips, if those are the targets."""

    @classmethod
    def read(
        cls, request: WelfareRequest, sites: list[str], trips: Matrix | None, weights: Vector
    ) -> "Targets | None":
        """The request's targets, if any. `trips` are None where they do not show the population's."""
        if not request.calibrate:
            return None
        if request.site_effects == "redraw":
            raise InputError(
                "`calibrate` sets the site constants, which `redraw` discards. Use one or the other.", POINTER
            )
        if isinstance(request.calibrate, dict):
            return cls(by_site(request.calibrate, sites, POINTER) / (request.population or 1.0), None)
        if trips is None or np.isnan(trips).all():
            raise InputError(
                "These data do not show the population's trips, as they lack them or were gathered on site. "
                'Give counted totals instead, as in {"Storm": 120000}, with a `population`.',
                POINTER,
            )
        counted = weights[:, None] / weights.sum() * ~np.isnan(trips)
        return cls(np.where(counted.any(axis=0), totals(np.nan_to_num(trips), counted), np.nan), trips)

    def weights(self, shares: Vector) -> Matrix:
        """What each person's trips count toward the targets, given each one's share of the population."""
        if self.reported is None or not np.isnan(self.reported).any():
            return shares[:, None]
        return np.asarray(shares[:, None] * ~np.isnan(self.reported))

    def influences(self, expected: Matrix, shares: Vector) -> Matrix:
        """How far each person pulls each site's target from its baseline, in proportion, as person x site."""
        own = self.means if self.reported is None else self.reported
        return np.asarray(
            np.nan_to_num(shares[:, None] * (own - expected) / np.where(self.means > 0, self.means, np.nan))
        )


def by_site(given: dict[str, float], sites: list[str], pointer: str) -> Vector:
    """The values in the order of the sites, with NaN for those that are not named."""
    values, places = np.full(len(sites), np.nan), {site: j for j, site in enumerate(sites)}
    for name, value in given.items():
        if (site := match(name, places, pointer)) is None:
            raise InputError(f"There is no site `{name}`. {suggestion(name, sites)}", pointer)
        if not np.isnan(values[places[site]]):
            raise InputError(f"Site `{site}` is named twice. Keep one.", pointer)
        values[places[site]] = value
    return values
