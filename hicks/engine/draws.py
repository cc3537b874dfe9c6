"""Choosing among labelled draws, and writing them for other programs."""

import io
import re
from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

import polars as pl

from schemas.errors import InputError, clipped, suggestion

INDEX = ["chain", "draw"]


def select(draws: pl.DataFrame, wanted: Sequence[str]) -> pl.DataFrame:
    """The named parameters. Commas outside brackets separate names, and `sd` stands for every `sd[...]`."""
    available = draws.columns[len(INDEX) :]
    names = [
        n
        for text in wanted
        for n in ([text] if text in available else re.split(r",(?![^\[]*\])", text[:9999]))
    ]
    chosen: list[str] = []
    for name in filter(None, map(str.strip, names)):
        matches = [each for each in available if name in (each, each.partition("[")[0])]
        if not matches:
            raise InputError(
                f"There is no parameter `{clipped(name)}`. {suggestion(name, available)}", "/parameters"
            )
        chosen += matches
    return pl.DataFrame([draws[name] for name in dict.fromkeys(INDEX + chosen)]) if chosen else draws


def to_parquet(draws: pl.DataFrame) -> bytes:
    buffer = io.BytesIO()
    draws.write_parquet(buffer)
    return buffer.getvalue()


def to_netcdf(draws: pl.DataFrame) -> bytes:
    """A `posterior` group as ArviZ reads it: `mean[x]` becomes label `x` of the variable `mean`.

    Users' text appears only in labels, since NetCDF restricts the names of variables.
    """
    import xarray as xr

    chains = draws["chain"].n_unique()
    blocks: dict[str, list[str]] = {}
    for name in draws.columns[len(INDEX) :]:
        blocks.setdefault(name.partition("[")[0], []).append(name)
    posterior = xr.Dataset(coords={"chain": range(chains), "draw": range(draws.height // chains)})
    for block, names in blocks.items():
        values = pl.DataFrame([draws[name] for name in names]).to_numpy().reshape(chains, -1, len(names))
        if names == [block]:
            posterior[block] = (INDEX, values[..., 0])
        else:
            labels = [name[len(block) + 1 : -1].replace("\0", "") for name in names]
            posterior[block] = xr.DataArray(
                values, dims=[*INDEX, f"{block}_label"], coords={f"{block}_label": labels}
            )
    with TemporaryDirectory(prefix="hicks-") as folder:
        path = Path(folder) / "draws.nc"
        posterior.to_netcdf(path, group="posterior", engine="h5netcdf")
        return path.read_bytes()
