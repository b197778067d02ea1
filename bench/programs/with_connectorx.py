"""Reads a table with ConnectorX, in a partition for each core, into Arrow's memory or on to a file."""

import json
import sys

import connectorx
import pyarrow

job = json.loads(sys.argv[1])
query = {"query": f"SELECT * FROM {job['table']}", "partition_on": job["key"], "partition_num": job["cores"]}

if "to" not in job:
    from pyarrow import compute

    rows = connectorx.read_sql(job["source"], return_type="arrow", **query)
    print(len(rows), compute.sum(rows["id"]), compute.sum(compute.utf8_length(rows["comment"])), sep="\t")
    sys.exit()

batches = connectorx.read_sql(job["source"], return_type="arrow_stream", batch_size=100_000, **query)


def declared(field):
    """Every decimal comes with ten places, with which Arrow would spell a zero as 0E-10."""
    if not pyarrow.types.is_decimal(field.type):
        return field
    return field.with_type(pyarrow.decimal128(*map(int, job["types"][field.name][len("numeric(") : -1].split(","))))


if job["to"] == "csv":
    from pyarrow.csv import CSVWriter as Writer
else:
    from pyarrow.parquet import ParquetWriter as Writer

schema = pyarrow.schema(map(declared, batches.schema))
with Writer(job["target"], schema) as writer:
    for batch in batches:
        writer.write_batch(batch.cast(schema))
