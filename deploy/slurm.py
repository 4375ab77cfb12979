"""Scores a source on Slurm. Edit JOB for your site, and run this where `sbatch` works.

    python deploy/slurm.py /data/photos /data/store scores.parquet --jobs 8 --interface ib0

The environment, the photos, the store and the working folder must be the same on every node.
"""

import argparse
import json
import os
import tempfile

from dask_jobqueue import SLURMCluster
from distributed import Client

import photograde

JOB = {
    "job_name": "photograde",
    "cores": 8,
    "processes": 1,
    # Dask's limit. Slurm's, `job_mem`, also covers the process in which each thread decodes.
    "memory": "4GiB",
    "job_mem": "12G",
    "walltime": "04:00:00",
    "worker_extra_args": ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"],
}


def main() -> int:
    parser = argparse.ArgumentParser(description="Score a source on Slurm.")
    for name in ("source", "store", "out"):
        parser.add_argument(name)
    parser.add_argument("--jobs", type=int, default=4, help="how many jobs to submit")
    parser.add_argument("--interface", required=True, help="the private network, such as ib0")
    given = parser.parse_args()
    # Jobs may stand in the queue for hours.
    os.environ.setdefault("PHOTOGRADE_WAIT_SECONDS", str(24 * 3600))
    with (
        # Other users can reach the ports, so workers need a key. Only its owner can open this.
        tempfile.TemporaryDirectory(prefix=".photograde-keys-", dir=".") as keys,
        SLURMCluster(
            **JOB,
            interface=given.interface,
            security=True,
            shared_temp_directory=keys,
            scheduler_options={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        ) as cluster,
        Client(cluster) as client,
    ):
        cluster.scale(jobs=given.jobs)
        try:
            summary = photograde.score_source(
                given.source, store=given.store, out=given.out, client=client, progress=True
            )
        except photograde.PhotogradeError as error:
            parser.exit(error.exit_code, f"{error}\n")
    print(json.dumps(summary.to_dict()))
    return 0 if summary.complete else photograde.IncompleteError.exit_code


if __name__ == "__main__":
    raise SystemExit(main())
