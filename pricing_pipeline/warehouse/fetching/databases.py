"""Runs a query through SQLAlchemy, and keeps its password out of every message."""

import os
import re
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import quote, quote_plus

from pricing_pipeline.errors import InputError
from pricing_pipeline.study.sources import Database
from pricing_pipeline.warehouse.fetching import postgres
from pricing_pipeline.warehouse.fetching.batches import write_batches

if TYPE_CHECKING:
    from sqlalchemy import URL

BATCH_ROWS = 20_000
_SECRET_KEY = r"pass|pwd|secret|token|key"


def address(database: Database, setting: str) -> "URL":
    from sqlalchemy import make_url
    from sqlalchemy.exc import ArgumentError

    blame = f"{setting}.database.url_env: the environment variable {database.url_env}"
    example = "such as postgresql://user:password@host/name"
    if not (text := os.environ.get(database.url_env, "").strip()):
        raise InputError(f"{blame} is not set. Set it to the database's address, {example}.")
    try:
        url = make_url(re.sub("^postgres://", "postgresql://", text))
    except (ArgumentError, ValueError):
        url = None  # Raising here would chain an error that quotes the address.
    # After a bare @, the rest of the password passes for the host, which drivers name in their errors.
    if url is None or (url.host and "@" in f"{url.host}{url.database}"):
        raise InputError(f"{blame} is not an address {example}. In a password, write @ as %40.")
    # SQLite would create the file.
    is_file = url.get_backend_name() == "sqlite" and "uri" not in url.query
    if is_file and not Path(url.database or "").is_file():
        raise InputError(f"{blame} names the file {Path(url.database or '').absolute()}, which is not there.")
    return url


def copy_query(database: Database, target: Path, scratch: Path, setting: str) -> None:
    """Writes the result as Parquet, a batch at a time. Nothing is committed to the database."""
    from sqlalchemy import NullPool, create_engine

    url, query = address(database, setting), database.query.strip().rstrip(";")
    blame = f"{setting}.database.url_env: the database at {database.url_env} cannot be reached"
    try:
        with create_engine(url, poolclass=NullPool).connect() as connection:
            blame = f"{setting}.database.query: the query on {database.url_env} did not finish"
            if url.get_backend_name() == "postgresql":
                connection.exec_driver_sql("SET TRANSACTION READ ONLY")
            elif url.get_backend_name() == "sqlite":
                connection.exec_driver_sql("PRAGMA query_only = true")
            if connection.dialect.name == "postgresql" and connection.dialect.driver == "psycopg2":
                postgres.copy_out(connection.connection.cursor(), query, target, scratch)
            else:
                streamed = connection.execution_options(stream_results=True, no_parameters=True)
                result = streamed.exec_driver_sql(query)
                write_batches(list(result.keys()), result.partitions(BATCH_ROWS), target, scratch)
        return
    except ImportError as error:
        problem = (
            f"{setting}.database.url_env: the driver for {url.get_backend_name()} is not installed "
            f'({error}). For PostgreSQL, run in the checkout: pip install ".[postgres]"'
        )
    except Exception as error:  # Each driver has errors of its own.
        cause = " ".join(_without_secrets(str(getattr(error, "orig", None) or error), url).split())
        problem = f"{blame}: {cause.rstrip('.')}. Nothing was read from it."
    # Raised out here, it has no chained cause that a log could print in full.
    raise InputError(problem)


def _without_secrets(text: str, url: "URL") -> str:
    secrets = [url.password or ""]
    for key, values in url.normalized_query.items():
        for value in values:
            secrets += [value] if re.search(_SECRET_KEY, key, re.IGNORECASE) else []
            secrets += re.findall(rf"(?:{_SECRET_KEY})\w*=(\{{.*?\}}|[^;]+)", value, re.IGNORECASE)
    for secret in sorted(filter(None, secrets), key=len, reverse=True):
        for spelt in (secret, quote(secret, safe=""), quote_plus(secret)):
            text = text.replace(spelt, "***")
    return text
