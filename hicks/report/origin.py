"""Where a job's results came from, which only the store knows."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime

from hicks.engine.estimation import Model
from hicks.report.words import capitalised
from hicks.version import __version__
from schemas.results import ResultTable

Derived = Mapping[str, ResultTable | str]
"""Tables by name, or for each that the job lacks, the reason."""

_ROLES = {"data": "Data", "other": "Data valued", "join": "Joined data"}


@dataclass(frozen=True)
class Origin:
    job: str
    finished_at: datetime
    files: Mapping[str, str | None]
    """The name of each dataset, by its role. A welfare request's own is `other`."""

    @property
    def date(self) -> str:
        return f"{self.finished_at.day} {self.finished_at:%B %Y}"

    def title(self, family: str) -> str:
        """What to call an estimation that has no name."""
        words = (word.upper() if word in ("rum", "mdcp", "mdcev") else word for word in family.split("_"))
        return capitalised(f"{' '.join(words)} model of {self.files.get('data') or 'unnamed data'}")

    def record(self, model: Model, seed: int | None) -> list[tuple[str, str]]:
        """What it takes to cite the results or to make them again. `seed` is a welfare job's."""
        facts = [("Date", f"{self.finished_at:%Y-%m-%d %H:%M} UTC")]
        for role, name in self.files.items():
            label = _ROLES.get(role, role.capitalize())
            facts.append((f"{label}, file", name or "unnamed"))
            facts += [(f"{label}, SHA-256", model.hashes[role])] if role in model.hashes else []
        facts += [("Family", model.family.name), ("Method", model.method), ("Seed", str(model.seed))]
        facts += [] if seed in (None, model.seed) else [("Seed of the scenarios", str(seed))]
        return [*facts, ("Version", f"Hicks {__version__}"), ("Job", self.job)]
