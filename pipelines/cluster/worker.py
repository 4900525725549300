"""A Celery worker that takes the steps of one home, one at a time."""

import os
import socket
import threading
from contextlib import suppress
from typing import Any

import dagster as dg
import redis
from celery import Task
from celery.exceptions import TaskRevokedError
from dagster._grpc.types import ExecuteStepArgs
from dagster._serdes import unpack_value
from dagster_celery.executor import CeleryExecutor
from dagster_celery.make_app import make_app
from dagster_celery.tasks import create_task

from pipelines.cluster.broker import Broker
from pipelines.instance import open_instance
from warehouse.home.cluster import Cluster
from warehouse.home.folder import Home


def work(home: Home, cluster: Cluster) -> None:
    broker, instance = Broker(home, cluster), open_instance(home)
    # A run that the UI started names its code, but not its home.
    os.environ["SETTLE_HOME"] = str(home.root)

    class Step(Task):
        def __call__(self, *args: Any, **kwargs: Any) -> Any:
            ended = threading.Event()
            beats = threading.Thread(target=_beat, args=(broker, self.request.id, ended))
            beats.start()
            try:
                step = unpack_value(kwargs["execute_step_args_packed"], ExecuteStepArgs)
                run = instance.get_run_by_id(step.run_id)
                if run is None or run.status != dg.DagsterRunStatus.STARTED:
                    raise TaskRevokedError("Its run has ended.")
                return self.run(*args, **kwargs)
            finally:
                ended.set()

    app = make_app(CeleryExecutor.for_cli(**broker.celery).app_args())
    create_task(app, base=Step, throws=(TaskRevokedError,))
    # One process: Polars uses every core, and cannot be forked.
    app.worker_main(
        [
            *("--quiet", "worker", "--pool=solo", "--loglevel=WARNING"),
            *("--without-gossip", "--without-mingle", "--without-heartbeat"),
            f"--hostname={os.getpid()}@{socket.gethostname()}",
        ]
    )


def _beat(broker: Broker, task_id: str, ended: threading.Event) -> None:
    while True:
        with suppress(redis.RedisError):
            broker.beat(task_id)
        if ended.wait(broker.cluster.lost_seconds / 6):
            return
