"""Rebuilding a stored job's tables, model and posterior."""

from hicks.engine.estimation import Model, Source
from hicks.inference.posterior import Posterior
from hicks.service.cache import Cache
from hicks.store import datasets
from hicks.store.codec import decode_arrays
from hicks.store.connection import Store
from hicks.store.jobs import Record
from schemas.jobs import JobRequest

_models: Cache[Model] = Cache(256 * 2**20, lambda model: model.memory_bytes)


def model_of(store: Store, record: Record) -> Model:
    def prepare() -> Model:
        request = JobRequest.model_validate_json(record.estimation_request)
        ids = request.model.datasets()
        sources = {role: source_of(store, record.project, id) for role, id in ids.items()}
        return Model.prepare(request, sources, is_stored=True)

    return _models.get((record.project, record.estimation_request), prepare)


def posterior_of(store: Store, record: Record) -> Posterior:
    return Posterior.from_arrays(decode_arrays(record.read(store, "posterior")))


def source_of(store: Store, project: str, id: str) -> Source:
    dataset = datasets.describe(store, project, id)
    return Source(datasets.load(store, project, id), dataset.sha256, dataset.findings, dataset.codebook)
