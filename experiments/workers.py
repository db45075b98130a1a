"""Where work runs: on this process's threads, on a local Dask cluster, or on one that the user started."""

import logging
import signal
import threading
from collections import deque
from collections.abc import Callable, Collection, Generator, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, CancelledError, Executor, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from functools import cache, cached_property
from hashlib import sha256
from importlib.metadata import version
from pathlib import Path
from typing import Any

from mse.errors import InputError, SimulationError
from mse.inputs import reads
from mse.inputs.authorship import PRODUCT
from mse.machine import cores
from mse.progress import log

_MOST_WORKERS = 256
_AHEAD = 4
_SECONDS_BETWEEN_LOOKS = 3.0
_INSTALL = "Install the same versions for the scheduler and for every worker."


def _prepare_worker() -> None:
    from mse.engine.compilation_cache import use_compilation_cache

    use_compilation_cache()


class _Shared:
    """Stays as bytes between workers, which could not pass a user's classes on to each other."""

    def __init__(self, pickled: bytes) -> None:
        self.pickled = pickled

    def __reduce__(self) -> tuple[Any, ...]:
        return _Shared, (self.pickled,)

    @cached_property
    def value(self) -> Any:
        import pickle

        return pickle.loads(self.pickled)


def _checked(expected: tuple[str, str], function: Callable[..., Any], *arguments: Any) -> Any:
    """A worker may join at any time, with any code."""
    _compare(expected, release(), "A Dask worker")
    return function(*arguments)


def _watched(function: Callable[..., Any], *arguments: Any) -> tuple[Any, dict[str, str]]:
    """With the checksums of the files that the user's code read for it on this worker."""
    with reads.Reads().watching() as read:
        return function(*(one.value if isinstance(one, _Shared) else one for one in arguments)), read.checksums


class Cluster(Executor):
    """A Dask client as an executor. Dask reruns the tasks of a worker that dies."""

    def __init__(self, client: Any) -> None:
        self.client, self._executor = client, client.get_executor(pure=False)
        self._is_idle = False

    @property
    def threads(self) -> int:
        return max(1, sum(self.client.nthreads().values()))

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **options: Any) -> Future[Any]:
        return self._executor.submit(_checked, release(), function, *arguments, **options)

    def look(self) -> None:
        """Called while work is awaited. A batch system may yet start other workers, so their absence is only said."""
        try:
            is_idle = not self.client.nthreads(callback_timeout=30) if self.client.status == "running" else None
        except OSError:
            is_idle = None
        if is_idle is None:
            raise CancelledError
        if is_idle and not self._is_idle:
            log.warning(
                "The Dask scheduler has no workers left. Waiting for one; Ctrl+C stops, and keeps finished work."
            )
        self._is_idle = is_idle

    def share(self, value: Any) -> Any:
        """An argument for many tasks, which is sent to each worker once and outlives any of them."""
        import warnings

        from mse.inputs.own_code import pickled

        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return self.client.submit(_Shared, pickled(value), pure=False)


def sent_once(value: Any, cluster: Cluster | None) -> Any:
    """An argument for many calls of `in_order`."""
    return cluster.share(value) if cluster else value


def as_finished(futures: Collection[Future[Any]], executor: Executor) -> Iterator[Future[Any]]:
    waiting = set(futures)
    while waiting:
        done, waiting = wait(waiting, _SECONDS_BETWEEN_LOOKS, FIRST_COMPLETED)
        if not done and isinstance(executor, Cluster):
            if any(future.cancelled() for future in waiting):
                raise CancelledError
            executor.look()
        yield from done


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

        def first_result() -> Any:
            found = next(as_finished([waiting[0]], executor)).result()
            waiting.popleft()
            reads.note(found[1] if cluster else {})
            return found[0] if cluster else found

        try:
            for arguments in calls:
                waiting.append(executor.submit(*[_watched] * bool(cluster), function, *arguments))
                if cluster and len(waiting) >= _AHEAD * threads:  # a batch system starts its workers one by one
                    threads = max(threads, cluster.threads)
                if len(waiting) >= _AHEAD * threads:
                    yield first_result()
            while waiting:
                yield first_result()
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
        stack.enter_context(_quiet_dask())
        with _losses_explained():
            client = stack.enter_context(_joined(scheduler) if workers is None else _local(workers, stack))
            if scheduler is not None:
                _check_workers(client)
            client.register_worker_callbacks(_prepare_worker)
            yield Cluster(client)


@contextmanager
def _quiet_dask() -> Iterator[None]:
    """Dask logs a traceback for every lost connection. We say what was lost in a sentence."""
    import distributed  # noqa: F401 (it sets up its loggers as it is imported)

    levels = {
        name: logging.getLogger(name).level
        for name in ("distributed", "distributed.client", "tornado.application", "asyncio")
    }
    for name in levels:
        logging.getLogger(name).setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for name, level in levels.items():
            logging.getLogger(name).setLevel(level)


def _check_workers(client: Any) -> None:
    if not client.nthreads():
        log.info("The scheduler has no workers yet. Waiting for one.")
        client.wait_for_workers(1)
    try:
        found = client.run(_release_there)
    except (ImportError, AttributeError) as error:
        raise InputError(f"A Dask worker cannot load this version of the product ({error}). {_INSTALL}") from None
    for address, theirs in found.items():
        _compare(release(), theirs, f"The Dask worker at {address}")


def _compare(ours: tuple[str, str], theirs: tuple[str, str], worker: str) -> None:
    """Other code could give other numbers, whatever its version number."""
    if theirs[0] != ours[0]:
        raise InputError(f"{worker} has other code of fisheries-mse than this computer. {_INSTALL}")
    if theirs[1] != ours[1]:
        raise InputError(f"{worker} has JAX {theirs[1]}, and this computer has {ours[1]}. {_INSTALL}")


def _release_there() -> tuple[str, str]:
    return release()


@cache
def release() -> tuple[str, str]:
    """A digest of the product's code, whatever its line ends, and the version of JAX."""
    files = (
        file
        for package in PRODUCT
        for file in sorted((Path(__file__).parents[1] / package).rglob("*.py"), key=Path.as_posix)
    )
    return sha256(b"".join(file.read_bytes().replace(b"\r", b"") for file in files)).hexdigest(), version("jax")


@contextmanager
def _losses_explained() -> Iterator[None]:
    from distributed import KilledWorker
    from distributed.client import ClosedClientError
    from distributed.comm import CommClosedError

    try:
        yield
    except KilledWorker as error:
        cause = "Every Dask worker that took one of the tasks died, perhaps for want of memory."
        raise SimulationError(f"{cause} Earlier outputs are as they were.") from error
    except (CancelledError, ClosedClientError, CommClosedError) as error:
        raise SimulationError("The Dask scheduler was lost. Earlier outputs are as they were.") from error


def _local(workers: int, stack: ExitStack) -> Any:
    from distributed import Client, LocalCluster

    with _deaf_children():
        local = LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            memory_limit=None,
            silence_logs=logging.CRITICAL,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        )
        client = Client(stack.enter_context(local), set_as_default=False)
        client.run(_ignore_interruption)
    return client


def _ignore_interruption() -> None:
    with suppress(ValueError):  # only the main thread may
        signal.signal(signal.SIGINT, signal.SIG_IGN)


@contextmanager
def _deaf_children() -> Iterator[None]:
    """Ctrl+C reaches every process of a terminal. Workers that start in here do not hear it, and we do afterwards."""
    if threading.current_thread() is not threading.main_thread() or not hasattr(signal, "pthread_sigmask"):
        yield
        return
    from multiprocessing import resource_tracker

    resource_tracker.ensure_running()  # it lifts the mask as it starts
    heard: list[int] = []
    handler = signal.signal(signal.SIGINT, lambda number, _: heard.append(number))
    signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGINT])
        signal.signal(signal.SIGINT, handler)
    if heard:
        signal.raise_signal(signal.SIGINT)


def _joined(scheduler: str | None) -> Any:
    from distributed import Client

    try:
        return Client(scheduler, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f'No Dask scheduler answers at "{scheduler}" ({error}). Is `dask scheduler` running?'
        ) from None
