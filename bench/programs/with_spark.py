"""Does a job with Spark: a partition for each core, read by a cursor and written in batches of multi-row INSERTs."""

import json
import sys
from urllib.parse import urlparse

from pyspark.sql import SparkSession

job = json.loads(sys.argv[1])
DRIVERS = {
    "postgres": ("postgresql", {"reWriteBatchedInserts": "true"}),
    # Without a cursor, the driver holds a whole partition in memory.
    "mariadb": ("mysql", {"rewriteBatchedStatements": "true", "useCursorFetch": "true", "sslMode": "DISABLED"}),
}


def jdbc(kind, address):
    url = urlparse(address)
    scheme, settings = DRIVERS[kind]
    return {
        "url": f"jdbc:{scheme}://{url.hostname}:{url.port}{url.path}",
        "user": url.username,
        "password": url.password,
        "dbtable": job["table"],
        "numPartitions": job["cores"],
        **settings,
    }


spark = SparkSession.builder.getOrCreate()
spark.sparkContext.setLogLevel("ERROR")

if job["from"] == "csv":
    types = {name: "string" if "char" in type else type for name, type in job["types"].items()}
    rows = spark.read.csv(job["source"], header=True, schema=", ".join(f"{n} {t}" for n, t in types.items()))
elif job["from"] == "parquet":
    rows = spark.read.parquet(job["source"])
else:
    split = {"partitionColumn": job["key"], "lowerBound": 1, "upperBound": job["rows"], "fetchsize": 10_000}
    rows = spark.read.format("jdbc").options(**jdbc(job["from"], job["source"]), **split).load()

if job["to"] == "csv":
    rows.write.csv(job["target"], header=True)
elif job["to"] == "parquet":
    rows.write.parquet(job["target"])
else:
    # A cursor would turn on the server's prepared statements, which are slower for long INSERTs.
    options = {**jdbc(job["to"], job["target"]), "useCursorFetch": "false", "batchsize": 10_000}
    rows.write.format("jdbc").options(**options).mode("append" if job["mode"] == "append" else "error").save()

spark.stop()
