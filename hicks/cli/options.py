"""Options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

DEFAULT_DATA_DIR = Path("hicks-data")

DataDir = Annotated[
    Path, typer.Option(envvar="HICKS_DATA_DIR", help="Where the embedded store keeps its data.")
]
Host = Annotated[str, typer.Option(help="The address to listen on. Any but loopback needs an API key.")]
Port = Annotated[int, typer.Option(min=0, max=65535, help="The port to listen on; 0 picks a free one.")]
Workers = Annotated[int | None, typer.Option(min=1, help="Processes that compute. One per core unless set.")]
ApiProcesses = Annotated[
    int | None, typer.Option(min=1, help="Processes that answer requests. One unless set.")
]
Url = Annotated[
    str | None, typer.Option(help="Use this service, with HICKS_API_KEY, instead of starting one.")
]
Out = Annotated[Path | None, typer.Option(file_okay=False, help="A folder for the results and reports.")]
