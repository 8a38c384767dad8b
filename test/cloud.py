"""IBM's real service, backend, session and job classes, over an object in place of the REST client.

Nothing here opens a connection: the service is assembled without its constructor, which logs in.
Importing this module also gives the pacing of jobs a clock that does not really sleep.
"""

import json
import math
import warnings
import zlib
from collections import Counter
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import qiskit_ibm_runtime as runtime
from qiskit.primitives import BaseSamplerV2, PrimitiveResult
from qiskit.primitives.containers.sampler_pub import SamplerPub
from qiskit_ibm_runtime import QiskitRuntimeService
from qiskit_ibm_runtime.api.exceptions import RequestsApiError
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

from qiskit_cs_qpe.execution.jobs import pacing

from .shots import draw, probabilities, pub_result

HAS_EXECUTOR_PRIMITIVES = "executor" in runtime.SamplerV2.__module__
_chances = {}


class Clock:
    """Time passes only by sleeping."""

    now = 0.0

    def monotonic(self):
        return self.now

    def sleep(self, seconds):
        self.now += seconds


CLOCK = pacing.time = Clock()


class WaitsForEver(BaseException):
    """Stands for a call that never returns."""


@dataclass
class CloudJob:
    id: str
    instance: str
    backend: str
    program: str
    tags: list
    session: str | None
    private: bool
    limit: int | None
    created: float
    upload: int
    shots: int
    reply: str | None
    seconds: float = 0.0
    status: str = "Queued"
    started: float | None = None


class Cloud:
    """What IBM's side knows. A job runs when it is first asked about.

    ``hook(name, call)`` stands between the client and each request, and may fail or change it.
    It takes 5 jobs a minute, with 8 tags each. A job is charged 2 s and ``shot_seconds`` a shot,
    and is cancelled at its limit. It starts ``queue_seconds`` after it was sent, unless its Batch
    has by then been open for ``batch_seconds``. Its charge is pending for ``pending_seconds``. A
    job that would wait for ever, since the account's ``allowance`` is used up, fails the test.
    ``limits`` has the instances with another allowance. An ``allocation`` stops no job.
    """

    def __init__(self, devices=("ibm_north",), model=FakeManilaV2, simulates=True):
        self.jobs = {}
        self.closed = set()
        self.sessions = 0
        self.calls = []
        self.queues = dict.fromkeys(devices, 0)
        self.model = model
        self.simulates = simulates
        self.hook = lambda name, call: call()
        self.shot_seconds = 250e-6
        self.refusals = 0
        self.requests = []
        self.queue_seconds = self.pending_seconds = 0
        self.plan = "premium"
        self.batch_seconds = 8 * 3600
        self.allowance = self.allocation = None
        self.limits = {}
        self.has_timestamps = False

    @property
    def seconds(self):
        """All that have been charged."""
        return sum(job.seconds for job in self.jobs.values())

    @property
    def shots(self):
        """All that have been paid for, or will be."""
        return sum(job.shots for job in self.jobs.values() if job.status in ("Queued", "Completed"))

    def limit_of(self, instance):
        return self.limits.get(instance, self.allowance)

    def start(self, job):
        """Run a job that has been waiting."""
        if (limit := self.limit_of(job.instance)) is not None and self.seconds >= limit:
            raise WaitsForEver
        CLOCK.now = max(CLOCK.now, job.created + self.queue_seconds)
        starts = [
            each.started
            for each in self.jobs.values()
            if each.session == job.session and each.started is not None
        ]
        if job.session and CLOCK.now > min(starts, default=math.inf) + self.batch_seconds:
            self.closed.add(job.session)
            job.status = "Cancelled"
            return
        needed = 2 + job.shots * self.shot_seconds
        job.started, job.seconds = CLOCK.now, min(needed, job.limit or math.inf)
        job.status = "Completed" if job.seconds == needed else "Cancelled"

    def time_out(self):
        """End every session, and with it the jobs that still wait in it."""
        self.closed.update(f"session-{number}" for number in range(1, self.sessions + 1))
        for job in self.jobs.values():
            if job.session and job.status == "Queued":
                job.status = "Cancelled"

    def service(self, instance="crn:home", others=()):
        clients = {name: Client(self, name) for name in (instance, *others)}
        service = object.__new__(QiskitRuntimeService)
        vars(service).update(
            _account=SimpleNamespace(instance=instance, channel="ibm_quantum_platform"),
            _channel="ibm_quantum_platform",
            _active_api_client=clients[instance],
            _api_clients=clients,
            _all_instances=[{"crn": name, "plan": self.plan} for name in clients],
            _default_instance=True,
            _instance_auto=False,
            _saved_instances=[],
            _backend_configs={},
            _backends_list=[],
            _backends_info_per_instance={},
            _backend_instance_groups=[],
        )
        return service

    def backend(self, instance="crn:home", **options):
        return self.service(instance).backend(next(iter(self.queues)), **options)


def _request(method):
    def request(self, *arguments, **options):
        self.cloud.calls.append(method.__name__)
        return self.cloud.hook(method.__name__, lambda: method(self, *arguments, **options))

    return request


class Client:
    """The methods of ``RuntimeClient`` that these tests reach."""

    def __init__(self, cloud, instance):
        self.cloud = cloud
        self._instance = instance

    def list_backends(self, *_):
        return [
            {"name": name, "status": {"name": "online"}, "queue_length": length}
            for name, length in self.cloud.queues.items()
        ]

    def backend_configuration(self, backend_name, **_):
        return self._file(self.cloud.model.conf_filename) | {"backend_name": backend_name}

    def backend_properties(self, *_, **__):
        return self._file(self.cloud.model.props_filename)

    def backend_status(self, name):
        state = {"operational": True, "pending_jobs": 0, "status_msg": "active"}
        return {"backend_name": name, "backend_version": "1.0.0"} | state

    def cloud_usage(self):
        usage = {"usage_consumed_seconds": self.cloud.seconds}
        if self.cloud.allocation is not None:
            usage["usage_allocation_seconds"] = self.cloud.allocation
        if (limit := self.cloud.limit_of(self._instance)) is not None:
            usage |= {
                "usage_limit_seconds": limit,
                "usage_limit_reached": self.cloud.seconds >= limit,
            }
        return usage

    def session_details(self, session_id):
        is_open = session_id not in self.cloud.closed
        state = "active" if is_open else "closed"
        return {"state": state, "accepting_jobs": is_open, "max_ttl": self.cloud.batch_seconds}

    def create_session(self, *_, **__):
        self.cloud.sessions += 1
        return {"id": f"session-{self.cloud.sessions}"}

    def close_session(self, session_id):
        self.cloud.closed.add(session_id)

    @_request
    def program_run(self, program_id, backend_name, params, job_tags, session_id, private, **more):
        if session_id in self.cloud.closed:
            raise RequestsApiError("Session has been closed.", 409)
        if sum(job.created > CLOCK.now - 60 for job in self.cloud.jobs.values()) >= 5:
            self.cloud.refusals += 1
            raise RequestsApiError("Too many requests.", 429)
        if len(job_tags or ()) > 8:
            raise RequestsApiError("Too many tags.", 400)
        self.cloud.requests.append(params)
        name = f"job{len(self.cloud.jobs)}"
        upload = len(json.dumps(params, cls=runtime.RuntimeEncoder)) if "pubs" not in params else 0
        ran = (_execute if program_id == "executor" else _sample)(params, self.cloud.simulates)
        where = (self._instance, backend_name, program_id, job_tags or [], session_id)
        terms = bool(private), more["max_execution_time"], CLOCK.now
        self.cloud.jobs[name] = CloudJob(name, *where, *terms, upload, *ran)
        return {"id": name, "backend": backend_name}

    @_request
    def job_get(self, job_id, **_):
        job = self._own(job_id)
        if job.status == "Queued":
            self.cloud.start(job)
        return _describe(job)

    @_request
    def jobs_get(self, job_tags=None, **_):
        own = (job for job in self.cloud.jobs.values() if job.instance == self._instance)
        found = [_describe(job) for job in own if set(job_tags or ()) <= set(job.tags)]
        return {"jobs": found, "count": len(found)}

    @_request
    def job_results(self, job_id):
        job = self._own(job_id)
        if job.status != "Completed":
            return ""
        if job.reply is None:
            raise RequestsApiError("The results were not found.", 404)
        reply = job.reply
        job.reply = None if job.private else job.reply
        return reply

    @_request
    def job_metadata(self, job_id):
        job = self._own(job_id)
        usage = {"status": "complete", "qpu_charge_time_seconds": job.seconds}
        if CLOCK.now < (job.started or job.created) + self.cloud.pending_seconds:
            usage = {"status": "pending", "qpu_charge_time_seconds": 0}
        if not self.cloud.has_timestamps:
            return {"usage": usage}
        start = datetime(2026, 1, 1, tzinfo=UTC)
        end = start + timedelta(seconds=job.seconds + 1)
        times = {"running": start.isoformat(), "finished": end.isoformat()}
        return {"usage": usage, "timestamps": times}

    def _own(self, job_id):
        job = self.cloud.jobs.get(job_id)
        if job is None or job.instance != self._instance:
            raise RequestsApiError("The job was not found.", 404)
        return job

    def _file(self, name):
        return json.loads((Path(self.cloud.model.dirname) / name).read_text())


def _describe(job):
    program = {"id": job.program}
    state = {"status": job.status}
    if job.status == "Cancelled" and job.seconds:
        state |= {"reason": "Ran too long", "reasonCode": 1305}
    return {"id": job.id, "program": program, "state": state, "tags": job.tags}


def dropped_connection():
    """An error as the client raises it."""
    error = RequestsApiError("Connection aborted.")
    error.__cause__ = ConnectionError()
    return error


def _numbered(metadata):
    """Each circuit's label, marked if it is a repeat, so that repeats get their own noise."""
    seen = Counter()
    for label in (each["qiskit_cs_qpe"] for each in metadata):
        yield label + "'" * seen[label]
        seen[label] += 1


def _bits(circuit, values, label, shots):
    """Noiseless outcomes for each row of ``values``, seeded by the label of the circuit."""
    rng = np.random.default_rng([zlib.crc32(label.encode()), shots])
    if not circuit.num_parameters:
        return _draw(circuit, shots, rng)
    return np.array([_draw(circuit.assign_parameters(row), shots, rng) for row in values])


def _draw(circuit, shots, rng):
    gates = tuple((gate.name, gate.qubits, gate.clbits, *gate.params) for gate in circuit.data)
    if gates not in _chances:
        _chances[gates] = probabilities(circuit)
    return draw(_chances[gates], shots, rng)


def _sample(params, simulates):
    """The shots and the reply of the server's own Sampler."""
    pubs = params["pubs"]
    results = []
    shots = sum(pub.shots * pub.size for pub in pubs)
    if not simulates:
        return shots, None
    labels = _numbered(pub.circuit.metadata for pub in pubs)
    for pub, label in zip(pubs, labels, strict=True):
        bits = _bits(pub.circuit, pub.parameter_values.as_array(), label, pub.shots)
        results.append(pub_result(pub, bits))
    reply = json.dumps(PrimitiveResult(results, {"version": 2}), cls=runtime.RuntimeEncoder)
    return shots, reply


def program_of(params):
    """The Executor's program in a request."""
    from qiskit_ibm_runtime.quantum_program.params_converters import (
        QUANTUM_PROGRAM_PARAMS_CONVERTERS,
    )

    converter = QUANTUM_PROGRAM_PARAMS_CONVERTERS[params["schema_version"]]
    return converter.decoder(converter.model.model_validate(params))[0]


def _execute(params, simulates):
    """The shots of an Executor's program, and its reply unless the client has twirled it."""
    from ibm_quantum_schemas.common import CompressedTensorModel

    program = program_of(params)
    shots = program.shots * sum(item.size() for item in program.items)
    if not simulates or any(hasattr(item, "samplex") for item in program.items):
        return shots, None
    circuits = [item.circuit for item in program.items]
    stored = params["quantum_program"]
    metadata = program.passthrough_data["post_processor"]["circuits_metadata"]
    outcomes = (
        _bits(item.circuit, item.circuit_arguments, label, program.shots)
        for item, label in zip(program.items, _numbered(metadata), strict=True)
    )
    tensors = (CompressedTensorModel.from_numpy(bits).model_dump(mode="json") for bits in outcomes)
    reply = {key: stored[key] for key in ("passthrough_data", "semantic_role")} | {
        "schema_version": params["schema_version"],
        "metadata": {"chunk_timing": []},
        "data": [
            {"results": {circuit.cregs[0].name: tensor}, "metadata": {}}
            for circuit, tensor in zip(circuits, tensors, strict=True)
        ],
    }
    return shots, json.dumps(reply)


def server_side(kind, mode, **options):
    """The ``"SamplerV2"`` or ``"EstimatorV2"`` whose work IBM's server does."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)
        if HAS_EXECUTOR_PRIMITIVES:
            from qiskit_ibm_runtime import server_side as module
        else:
            module = runtime
        return getattr(module, kind)(mode=mode, options=options)


class UnroutedSampler(BaseSamplerV2):
    """Submits through a real Session, but shows no backend, which saves the time of routing."""

    def __init__(self, mode, private=False):
        self.mode = mode
        self.options = SimpleNamespace(environment=SimpleNamespace(job_tags=None, private=private))

    def run(self, pubs, *, shots=None):
        inputs = {"pubs": [SamplerPub.coerce(pub) for pub in pubs]}
        return self.mode._run("sampler", inputs, dict(vars(self.options.environment)))
