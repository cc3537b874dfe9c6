"""Progress bars and tables in a terminal. Users' text is never read as markup or as control codes."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn
from rich.table import Table
from rich.text import Text

from schemas.jobs import Job
from schemas.numbers import number
from schemas.results import WithFindings, precision

MOST_ROWS = 60

out = Console(markup=False, highlight=False, emoji=False)
err = Console(markup=False, highlight=False, emoji=False, stderr=True)
if not out.is_terminal:
    out.width = 160


def plain(text: object) -> Text:
    return Text("".join(c if c.isprintable() else " " for c in str(text)))


def say(text: str, console: Console = out, style: str | None = None) -> None:
    console.print(plain(text), style=style, soft_wrap=True)


def status_line(job: Job) -> str:
    parts = [job.message]
    if job.rhat is not None and job.ess is not None:
        parts.append(f"R-hat {job.rhat:.3f}, ESS {job.ess:,.0f}")
    if job.seconds_left is not None:
        parts.append(f"about {job.seconds_left + 0.5:,.0f} s left")
    return " | ".join(parts)


@contextmanager
def progress_bar(title: str) -> Iterator[Callable[[Job], None]]:
    """A live bar in a terminal; in a log, a line for each tenth of the way."""
    status = TextColumn("{task.fields[status]}", markup=False)
    columns = (TextColumn(title), BarColumn(20), TaskProgressColumn(), TimeElapsedColumn(), status)
    with Progress(*columns, console=err, disable=not err.is_terminal) as progress:
        task, last = progress.add_task("", total=1.0, status=""), -1

        def show(job: Job) -> None:
            nonlocal last
            progress.update(task, completed=job.progress, status=status_line(job))
            if not err.is_terminal and int(10 * job.progress) != last:
                last = int(10 * job.progress)
                say(f"{title} {job.progress:4.0%} {status_line(job)}", err)

        yield show


def print_table(headings: Sequence[str], rows: Iterable[Sequence[object]], text_columns: int) -> None:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False)
    for i, heading in enumerate(headings):
        is_text = i < text_columns
        table.add_column(
            heading, justify="left" if is_text else "right", overflow="fold", no_wrap=not is_text
        )
    for row in rows:
        table.add_row(*map(plain, row))
    out.print(table)


def _estimates(row: dict[str, Any]) -> list[str]:
    return [number(row[name], precision(row)) for name in ("estimate", "sd", "lower", "upper")]


def _shortened(rows: list[Any]) -> list[Any]:
    if len(rows) > MOST_ROWS:
        say(f"The first {MOST_ROWS} of {len(rows):,} rows; --out writes them all.")
    return rows[:MOST_ROWS]


def print_summary(summary: dict[str, Any]) -> None:
    rows = _shortened(summary["rows"])
    headings, cells = (
        ["parameter", "estimate", "sd", "2.5%", "97.5%"],
        [[r["parameter"], *_estimates(r)] for r in rows],
    )
    if "rhat" in rows[0]:
        headings += ["R-hat", "ESS"]
        cells = [
            [*c, number(r["rhat"], 0.01), number(r["ess_bulk"], 100)]
            for c, r in zip(cells, rows, strict=True)
        ]
    print_table(headings, cells, 1)
    verdict = "Converged." if summary["converged"] else "NOT converged."
    if (log_likelihood := summary["fit"].get("log_likelihood")) is not None:
        verdict += f" Log-likelihood {log_likelihood:.3f}."
    say(verdict, style="bold")
    _print_findings(summary)


def print_results(results: dict[str, Any]) -> None:
    tail = 50 * (1 - results["level"])
    for scenario in dict.fromkeys(row["scenario"] for row in results["rows"]):
        rows = [row for row in results["rows"] if row["scenario"] == scenario]
        items = [
            r
            for r in rows
            if r["item"] is not None and r["group"] is None and r["measure"].endswith("change")
        ]
        rows = [row for row in rows if row["item"] is None and (row["group"] is None or _is_money(row))]
        out.print()
        say(f"Scenario: {scenario}", style="bold")
        cells = [
            [r["measure"], r["item"] or r["group"] or "everyone", r["unit"], *_estimates(r)]
            for r in _shortened(rows + (items if len(items) <= 12 else []))
        ]
        print_table(["measure", "for", "unit", "estimate", "sd", f"{tail:g}%", f"{100 - tail:g}%"], cells, 3)
    say("Positive money is a gain, negative a loss. --out writes every measure by group and item.")
    _print_findings(results)


def _is_money(row: dict[str, Any]) -> bool:
    return row["measure"] in ("cv", "cv_median", "ev")


def _print_findings(document: dict[str, Any]) -> None:
    looks = {
        "serious": ("Serious warning", "bold red"),
        "caution": ("Warning", "yellow"),
        "note": ("Note", "dim"),
    }
    for finding in WithFindings.model_validate(document).findings:
        label, style = looks[finding.severity]
        say(f"{label}: {finding.message}", style=style)
