"""Where work runs: on this process's threads, on a local Dask cluster, or on one that the user started."""

import logging
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import CancelledError, Executor, Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, nullcontext
from typing import Any

from mse.errors import InputError, SimulationError
from mse.machine import cores

_MOST_WORKERS = 256
_AHEAD = 4


def _prepare_worker() -> None:
    from mse.engine.compilation_cache import use_compilation_cache

    use_compilation_cache()


def _shared(pickled: bytes) -> Any:
    import pickle

    return pickle.loads(pickled)


class Cluster(Executor):
    """A Dask client as an executor. Dask reruns the tasks of a worker that dies."""

    def __init__(self, client: Any) -> None:
        self.client, self._executor = client, client.get_executor(pure=False)

    @property
    def threads(self) -> int:
        return max(1, sum(self.client.nthreads().values()))

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **options: Any) -> Future[Any]:
        return self._executor.submit(function, *arguments, **options)

    def share(self, value: Any) -> Any:
        """An argument for many tasks, which is sent to each worker once and outlives any of them."""
        import warnings

        from mse.inputs.own_code import pickled

        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return self.client.submit(_shared, pickled(value), pure=False)


def sent_once(value: Any, cluster: Cluster | None) -> Any:
    """An argument for many calls of `in_order`."""
    return cluster.share(value) if cluster else value


def in_order(
    function: Callable[..., Any], calls: Iterable[tuple[Any, ...]], cluster: Cluster | None, *, plain_python: bool
) -> Generator[Any, None, None]:
    """Each call's result, worked out on the cluster or else on this process's threads.

    Only a few calls for each thread are under way at a time, which bounds memory. A rule in plain Python gets one
    thread, since it may not be safe on more.
    """
    threads = cluster.threads if cluster else 1 if plain_python else cores()
    waiting: deque[Future[Any]] = deque()
    with nullcontext(cluster) if cluster else ThreadPoolExecutor(threads) as executor:
        try:
            for arguments in calls:
                waiting.append(executor.submit(function, *arguments))
                if cluster and len(waiting) >= _AHEAD * threads:  # a batch system starts its workers one by one
                    threads = max(threads, cluster.threads)
                if len(waiting) >= _AHEAD * threads:
                    yield waiting.popleft().result()
            while waiting:
                yield waiting.popleft().result()
        finally:
            for future in waiting:
                future.cancel()


@contextmanager
def cluster(workers: int | None = None, scheduler: str | None = None) -> Iterator[Cluster | None]:
    """Start so many local worker processes, or join a scheduler. With neither, None: work stays in this process."""
    if workers is not None and scheduler is not None:
        raise InputError("Give a number of workers or a scheduler's address, not both.")
    if workers is not None and not 1 <= workers <= _MOST_WORKERS:
        raise InputError(f"The number of workers must be from 1 to {_MOST_WORKERS}, not {workers}.")
    if workers is None and scheduler is None:
        yield None
        return
    with ExitStack() as stack:
        client = stack.enter_context(_joined(scheduler) if workers is None else _local(workers, stack))
        if scheduler is not None:
            _check_workers(client)
        client.register_worker_callbacks(_prepare_worker)
        with _losses_explained():
            yield Cluster(client)


def _check_workers(client: Any) -> None:
    """Another release could give other numbers."""
    from mse.progress import log

    if not client.nthreads():
        log.info("The scheduler has no workers yet. Waiting for one.")
        client.wait_for_workers(1)
    ours = _release()
    advice = f"Install fisheries-mse {ours} for the scheduler and for every worker."
    try:
        found = client.run(_release)
    except ImportError as error:
        raise InputError(f"A Dask worker cannot load the product ({error}). {advice}") from None
    for address, theirs in found.items():
        if theirs != ours:
            raise InputError(f"The Dask worker at {address} has fisheries-mse {theirs}. {advice}")


def _release() -> str:
    from mse.results.dataset import package_versions

    return package_versions()["fisheries-mse"]


@contextmanager
def _losses_explained() -> Iterator[None]:
    from distributed import KilledWorker
    from distributed.client import ClosedClientError

    try:
        yield
    except KilledWorker as error:
        cause = "Every Dask worker that took one of the tasks died, perhaps for want of memory."
        raise SimulationError(f"{cause} Earlier outputs are as they were.") from error
    except (CancelledError, ClosedClientError) as error:
        raise SimulationError("The Dask scheduler was lost. Earlier outputs are as they were.") from error


def _local(workers: int, stack: ExitStack) -> Any:
    from distributed import Client, LocalCluster

    local = LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        memory_limit=None,
        silence_logs=logging.CRITICAL,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    )
    return Client(stack.enter_context(local), set_as_default=False)


def _joined(scheduler: str | None) -> Any:
    from distributed import Client

    try:
        return Client(scheduler, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f'No Dask scheduler answers at "{scheduler}" ({error}). Is `dask scheduler` running?'
        ) from None
