"""Great-circle distance, for `miles()` in expressions."""

import numpy as np

from hicks.numerics.arrays import Vector

EARTH_RADIUS = 3958.7613
"""The mean, in statute miles."""
LIMITS = {"latitude": 90.0, "longitude": 360.0}
"""The largest size of each coordinate, in the order of the arguments. Longitude may run from 0 to 360."""
SAME_POINT = (
    "`miles` is given the same point twice. Where `data` and `sites` both have these columns, write "
    "`sites.{}` and `sites.{}` for the site's."
)
OUT_OF_RANGE = (
    "`miles` has a {kind} beyond {limit:g} degrees in {rows}. Give it decimal degrees, each latitude before "
    "its longitude, and list any code for a missing place in `missing_codes`."
)


def miles(lat1: Vector, lon1: Vector, lat2: Vector, lon2: Vector) -> Vector:
    """The distance between points given in degrees, by the haversine formula."""
    north, east = np.radians(lat2 - lat1), np.radians(lon2 - lon1)
    haversine = (
        np.sin(north / 2) ** 2 + np.cos(np.radians(lat1)) * np.cos(np.radians(lat2)) * np.sin(east / 2) ** 2
    )
    return np.asarray(2.0 * EARTH_RADIUS * np.arcsin(np.sqrt(np.minimum(haversine, 1.0))))
