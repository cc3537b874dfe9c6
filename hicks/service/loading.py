"""Rebuilding a stored job's model, posterior and work."""

from hicks.engine.estimation import Model
from hicks.engine.welfare import prepare_welfare
from hicks.inference.posterior import Posterior
from hicks.inference.work import Work
from hicks.service.cache import Cache
from hicks.store import datasets
from hicks.store.codec import decode_arrays
from hicks.store.connection import Store
from hicks.store.jobs import Record
from schemas.jobs import JobRequest
from schemas.scenarios import WelfareRequest

_models: Cache[Model] = Cache(256 * 2**20, lambda model: model.memory_bytes)
_valuations: Cache[Work] = Cache(2, lambda _: 1)


def model_of(store: Store, record: Record) -> Model:
    def prepare() -> Model:
        request = JobRequest.model_validate_json(record.estimation_request)
        ids = request.model.datasets()
        frames = {role: datasets.load(store, record.project, id) for role, id in ids.items()}
        hashes = {role: datasets.describe(store, record.project, id).sha256 for role, id in ids.items()}
        return Model.prepare(request, frames, hashes)

    return _models.get((record.project, record.estimation_request), prepare)


def posterior_of(store: Store, record: Record) -> Posterior:
    return Posterior.from_arrays(decode_arrays(record.read(store, "posterior")))


def work_of(store: Store, record: Record) -> Work:
    def prepare() -> Work:
        request = WelfareRequest.model_validate_json(record.fields["request"])
        posterior = Posterior.from_arrays(decode_arrays(record.read(store, "input")))
        other = datasets.load(store, record.project, request.data) if request.data else None
        return prepare_welfare(model_of(store, record), posterior, request, other)

    return model_of(store, record) if record.kind == "estimation" else _valuations.get(record.id, prepare)
