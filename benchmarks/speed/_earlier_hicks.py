"""Times a job in whichever Hicks is on the path, after a small one that compiles its kernels."""

import json
import sys
import time

import polars as pl

import hicks

if __name__ == "__main__":
    small_job, small_path, job, path = sys.argv[1:]
    hicks.fit(json.loads(small_job), pl.read_parquet(small_path), threads=1)
    data, started = pl.read_parquet(path), time.process_time()
    summary = hicks.fit(json.loads(job), data, threads=1).summary()
    found = {"seconds": time.process_time() - started, "home": hicks.__file__}
    print(json.dumps(found | {"summary": summary.model_dump(mode="json", include={"converged", "rows"})}))
