"""Dagster's Celery executor, made to outlive a worker.

Celery cannot tell a killed worker from a slow one. Every step of ours can be repeated, so one
that is neither queued nor showing signs of life is queued again.
"""

import time
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import dagster as dg
from celery import Celery
from celery.result import AsyncResult
from dagster._core.execution.retries import RetryMode
from dagster_celery import core_execution_loop
from dagster_celery.executor import CeleryExecutor, _submit_task

from assets.progress import progress
from assets.run import claim
from pipelines.cluster.broker import Broker
from tariffs.errors import SettleError
from warehouse.home.cluster import Cluster
from warehouse.home.folder import Home

# A step that kills its worker, by its memory for instance, must not take them all in turn.
_MOST_TRIES = 3
# Dagster looks at its steps once a second, and a night is a chain of some twenty short ones.
_TICK_SECONDS = 0.2
# Time for a worker that has taken a step to show it.
_PICKUP_SECONDS = 3
_STAGES = {
    "parse_files": "Parsing the inbox",
    "sum_intervals": "Summing intervals",
    "rate": "Rating",
    "render": "Rendering",
    "count_reads": "Checking",
}


def executor_for(root: Path) -> dg.ExecutorDefinition:
    @dg.executor(name="celery", requirements=dg.multiple_process_executor_requirements())
    def celery(_: dg.InitExecutorContext) -> dg.Executor:
        return _Executor(Home.open(root))

    return celery


class _Executor(CeleryExecutor):
    def __init__(self, home: Home) -> None:
        self.home = home
        self.redis = Broker(home, home.section("cluster", Cluster))
        self.queued: Counter[str] = Counter()
        self.done: Counter[str] = Counter()
        self.last_life = time.monotonic()
        super().__init__(RetryMode.DISABLED, **self.redis.celery)

    def execute(self, plan_context: Any, execution_plan: Any) -> Iterator[dg.DagsterEvent]:
        claim(plan_context.instance, plan_context.dagster_run)
        setattr(core_execution_loop, "TICK_SECONDS", _TICK_SECONDS)  # noqa: B010
        # Dagster declares its task anew for every step.
        warnings.filterwarnings("ignore", "Task name 'execute_plan' is already registered")
        return core_execution_loop.core_celery_execution_loop(
            plan_context, execution_plan, self._submit
        )

    def _submit(self, app: Celery, context: Any, step: Any, *rest: Any) -> "_Step":
        send = partial(_submit_task, app, context, step, *rest)
        return _Step(self, app, step.key, send, context.for_step(step).log.warning)

    def nothing_lives(self) -> None:
        silence, patience = time.monotonic() - self.last_life, self.home.engine.wait_seconds
        if silence > max(patience, self.redis.cluster.lost_seconds):
            remedy = "Start `settle worker` on this home, at the same path and release."
            raise SettleError(f"No worker took a step in {silence:.0f} s.", remedy)
        if silence > min(self.redis.cluster.lost_seconds, 15):
            progress(f"No worker is free; waiting up to {patience} s for `settle worker`.")(0, 0)


class _Step:
    """Stands in for Celery's result of a step, over all its tries."""

    def __init__(
        self,
        executor: _Executor,
        app: Celery,
        key: str,
        send: Callable[[], AsyncResult],
        warn: Callable[[str], None],
    ) -> None:
        self._executor, self._app, self._key = executor, app, key
        self._send, self._warn = send, warn
        self._stage = _STAGES.get(key.rpartition(".")[2].partition("[")[0], "Running on workers")
        self._result, self._tries, self._seen = send(), 1, time.monotonic()
        self._is_missing = False
        executor.queued[self._stage] += 1

    def ready(self) -> bool:
        executor, now = self._executor, time.monotonic()
        if self._result.ready():
            executor.last_life = now
            executor.done[self._stage] += 1
            self._show()
            return True
        # Not at every tick: with many slices, asking takes time from the workers' machine.
        if now - self._seen <= _PICKUP_SECONDS:
            return False
        if executor.redis.is_alive(self._result.id):
            executor.last_life = self._seen = now
            self._is_missing = False
        else:
            self._look_for_it()
        return False

    def _show(self) -> None:
        stage, executor = self._stage, self._executor
        total = executor.queued[stage] if stage in _STAGES.values() else 0
        progress(stage)(executor.done[stage], total)

    def _look_for_it(self) -> None:
        """Lost is: found nowhere twice in a row, for it may just have left the queue."""
        was_missing, self._is_missing = self._is_missing, not self._queue_length()
        if not self._is_missing:
            self._executor.nothing_lives()
        elif was_missing:
            self._again()
        self._seen = time.monotonic()

    def _queue_length(self) -> int:
        with self._app.pool.acquire(block=True) as connection:
            queue = self._app.conf.task_default_queue
            return int(connection.default_channel.queue_declare(queue).message_count)

    def _again(self) -> None:
        if self._tries == _MOST_TRIES:
            raise SettleError(
                f"Step {self._key} lost its worker {_MOST_TRIES} times.",
                "See why the workers stop; if it is memory, lower [engine] memory_mb.",
            )
        self._warn(f"The worker of {self._key} is lost. The step is queued again.")
        progress("A worker is lost; its step is queued again.")(0, 0)
        self._result, self._tries, self._is_missing = self._send(), self._tries + 1, False

    def get(self) -> list[str]:
        events: list[str] = self._result.get()
        self._result.forget()
        return events

    def revoke(self) -> None:
        """Nothing to do: a worker skips the steps of a run that has been stopped."""
