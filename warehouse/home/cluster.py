"""The `[cluster]` settings: where the steps of a run are queued, and its history is kept."""

import os
from importlib.util import find_spec
from urllib.parse import parse_qsl, quote, urlencode, urlsplit

from pydantic import Field, field_validator

from tariffs.errors import SettleError
from tariffs.validation import Strict
from warehouse.home.folder import SETTINGS_FILE, Home

PLACE = f"{SETTINGS_FILE}, [cluster]"


class Cluster(Strict):
    broker: str = Field(pattern=r"^rediss?://")
    database: str = Field(pattern=r"^postgresql://")
    broker_password_env: str = "SETTLE_REDIS_PASSWORD"
    # A step whose worker is silent for this long goes to another one.
    lost_seconds: int = Field(60, ge=3, le=3600)

    @field_validator("broker", "database")
    @classmethod
    def _without_password(cls, address: str) -> str:
        # Dagster copies the database's address into every queued step.
        if urlsplit(address).password is not None or "password=" in address:
            raise ValueError("keep the password out of it; docs/cluster.md says where it goes")
        return address

    @property
    def broker_with_password(self) -> str:
        parts = urlsplit(self.broker)
        if parts.scheme == "rediss":
            # Left to itself, Celery's broker checks nothing and its backend refuses to start.
            checks = {"ssl_cert_reqs": "required", "ssl_check_hostname": "true"}
            parts = parts._replace(query=urlencode(checks | dict(parse_qsl(parts.query))))
        if not (password := os.environ.get(self.broker_password_env)):
            return parts.geturl()
        user, _, host = parts.netloc.rpartition("@")
        return parts._replace(netloc=f"{user}:{quote(password, safe='')}@{host}").geturl()


def cluster_of(home: Home) -> Cluster | None:
    """None for a home that runs embedded."""
    if "cluster" not in home.settings:
        return None
    if not all(map(find_spec, ("dagster_celery", "dagster_postgres", "redis"))):
        remedy = "Install Settle with its `cluster` extra, or remove this table."
        raise SettleError("the packages for a cluster are missing.", remedy, place=PLACE)
    return home.section("cluster", Cluster)
