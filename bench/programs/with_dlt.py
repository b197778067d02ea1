"""Does a job with dlt: Arrow tables from ConnectorX, in files that are loaded side by side."""

import json
import os
import sys
from urllib.parse import urlparse

job = json.loads(sys.argv[1])
os.environ["DATA_WRITER__DISABLE_COMPRESSION"] = "true"
# dlt loads a file on each thread.
os.environ["DATA_WRITER__FILE_MAX_ITEMS"] = str(-(-job["rows"] // job["cores"]))

import dlt

BATCH = 100_000


def sqlalchemy_url(url):
    return url.replace("postgres:", "postgresql+psycopg2:").replace("mysql:", "mysql+pymysql:")


def read_file():
    import pyarrow.csv
    import pyarrow.parquet

    if job["from"] == "parquet":
        yield from pyarrow.parquet.ParquetFile(job["source"]).iter_batches(BATCH)
        return
    decimals = {
        name: pyarrow.decimal128(*map(int, type[len("numeric(") : -1].split(",")))
        for name, type in job["types"].items()
        if type.startswith("numeric")
    }
    options = pyarrow.csv.ConvertOptions(column_types=decimals, strings_can_be_null=True)
    yield from pyarrow.csv.open_csv(job["source"], convert_options=options)


if job["from"] in ("csv", "parquet"):
    rows = dlt.resource(read_file, name=job["table"])
else:
    from dlt.sources.sql_database import sql_table

    rows = sql_table(
        sqlalchemy_url(job["source"]),
        job["table"],
        backend="connectorx",
        chunk_size=BATCH,
        reflection_level="full_with_precision",
        backend_kwargs={
            "conn": job["source"],
            "return_type": "arrow_stream",
            "partition_on": job["key"],
            "partition_num": job["cores"],
        },
    )

if job["to"] == "postgres":
    # CSV is loaded with COPY, where the default format would be INSERT statements.
    destination, dataset, format = dlt.destinations.postgres(job["target"]), "public", "csv"
elif job["to"] == "mariadb":
    # Without a key on its staging table, an upsert scans that table once for each row.
    destination = dlt.destinations.sqlalchemy(sqlalchemy_url(job["target"]), create_primary_keys=True)
    dataset, format = urlparse(job["target"]).path[1:], "parquet"
else:
    destination, dataset, format = dlt.destinations.filesystem(job["target"]), "files", job["to"]

disposition = "append"
if job["mode"] == "upsert":
    # Its SQLAlchemy destination can only delete and insert.
    strategy = "upsert" if job["to"] == "postgres" else "delete-insert"
    disposition = {"disposition": "merge", "strategy": strategy}
rows.apply_hints(primary_key=job["key"], write_disposition=disposition)
pipeline = dlt.pipeline("bench", pipelines_dir=".", destination=destination, dataset_name=dataset)
pipeline.run(rows, loader_file_format=format)
