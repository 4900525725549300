"""What a run and its workers share in Redis: the queue, results, and signs of life."""

import hashlib
from importlib.metadata import version
from typing import Any

import redis

from tariffs.errors import SettleError
from warehouse.home.cluster import PLACE, Cluster
from warehouse.home.folder import Home

# Redis hands out a step again after this long. The run does so itself, and much sooner.
_NEVER_SECONDS = 365 * 86_400


class Broker:
    def __init__(self, home: Home, cluster: Cluster) -> None:
        self.cluster = cluster
        # A worker of another home, or of another release, must never take a step.
        whose = hashlib.sha256(f"{home.root} {version('settle-billing')}".encode())
        self._prefix = f"settle:{whose.hexdigest()[:12]}:"
        self._redis = redis.Redis.from_url(cluster.broker_with_password, socket_timeout=10)
        try:
            self._redis.ping()
        except redis.RedisError as error:
            raise SettleError(
                f"Redis at {cluster.broker} cannot be used: {str(error).rstrip('.')}.",
                f"Start it, and check {cluster.broker_password_env}.",
                place=PLACE,
            ) from None

    @property
    def celery(self) -> dict[str, Any]:
        """The arguments of Dagster's Celery executor."""
        address, prefix = self.cluster.broker_with_password, {"global_keyprefix": self._prefix}
        return {
            "broker": address,
            "backend": address,
            "config_source": {
                "broker_transport_options": {**prefix, "visibility_timeout": _NEVER_SECONDS},
                "result_backend_transport_options": prefix,
                "broker_connection_retry_on_startup": True,
                "worker_enable_remote_control": False,
            },
        }

    def beat(self, task_id: str) -> None:
        self._redis.set(f"{self._prefix}alive:{task_id}", 1, ex=self.cluster.lost_seconds)

    def is_alive(self, task_id: str) -> bool:
        return bool(self._redis.exists(f"{self._prefix}alive:{task_id}"))
