"""Does a job with DuckDB and its extensions for other databases, which are loaded from their Python packages."""

import json
import sys
from importlib.resources import files
from urllib.parse import urlparse

import duckdb

job = json.loads(sys.argv[1])
table, key = job["table"], job["key"]
db = duckdb.connect(config={"autoinstall_known_extensions": False})


def attach(kind, address, name, options=""):
    extension = "mysql" if kind == "mariadb" else kind
    folder = files(f"duckdb_extension_{extension}_scanner") / "extensions" / f"v{duckdb.__version__}"
    db.execute(f"LOAD '{folder}/{extension}_scanner.duckdb_extension'")
    url = urlparse(address)
    if kind == "mariadb":
        address = f"host={url.hostname} port={url.port} user={url.username} password={url.password} database={url.path[1:]}"
    db.execute(f"ATTACH '{url.path if kind == 'sqlite' else address}' AS {name} (TYPE {extension}{options})")


if job["from"] == "csv":
    rows = f"read_csv('{job['source']}', header = true, auto_detect = false, columns = {job['types']})"
elif job["from"] == "parquet":
    rows = f"read_parquet('{job['source']}')"
else:
    attach(job["from"], job["source"], "origin", ", READ_ONLY")
    rows = f"origin.{table}"
    if job["from"] == "sqlite":
        # It would take SQLite's decimals for floats.
        rows = "(SELECT " + ", ".join(f"{name}::{type} AS {name}" for name, type in job["types"].items()) + f" FROM {rows})"

if job["to"] in ("csv", "parquet"):
    # A table has no order to keep, and this lets the threads write as they finish.
    db.execute("SET preserve_insertion_order = false")
    db.execute(f"COPY (FROM {rows}) TO '{job['target']}'")
    sys.exit()

attach(job["to"], job["target"], "target")
if job["mode"] == "create":
    db.execute(f"CREATE TABLE target.{table} AS FROM {rows}")
elif job["mode"] == "append":
    db.execute(f"INSERT INTO target.{table} FROM {rows}")
else:
    # A staging table is faster than its MERGE INTO.
    others = [name for name in job["types"] if name != key]
    if job["to"] == "postgres":
        extension, stage = "postgres", f"CREATE UNLOGGED TABLE stage (LIKE {table})"
        conflict = f"ON CONFLICT ({key}) DO UPDATE SET " + ", ".join(f"{name} = excluded.{name}" for name in others)
    else:
        extension, stage = "mysql", f"CREATE TABLE stage LIKE {table}"
        conflict = "ON DUPLICATE KEY UPDATE " + ", ".join(f"{name} = VALUES({name})" for name in others)
    on_server = f"CALL {extension}_execute('target', ?)"
    db.execute(on_server, [stage])
    db.execute(f"INSERT INTO target.stage FROM {rows}")
    db.execute(on_server, [f"INSERT INTO {table} SELECT * FROM stage {conflict}"])
    db.execute(on_server, ["DROP TABLE stage"])
