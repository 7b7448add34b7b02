"""Run a riskagg command on workers from a Slurm queue. Needs `pip install dask-jobqueue`.

    python deploy/slurm.py --jobs 4 --cores 32 --memory 64GB -- run model.yaml --out /shared/runs/2026-Q3

The inputs, the run folder, the working directory and this Python must be on a disk that the nodes share.
Queue, account and network interface come from dask-jobqueue's own settings (~/.config/dask/jobqueue.yaml).
"""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from dask_jobqueue import SLURMCluster
from distributed import Security


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--jobs", type=int, default=2, help="Slurm jobs to ask for")
    parser.add_argument("--cores", type=int, default=16, help="workers in each job")
    parser.add_argument("--memory", default="32GB", help="memory of each job")
    parser.add_argument("--walltime", default="01:00:00")
    parser.add_argument("command", nargs="+", help="what follows `riskagg`")
    options = parser.parse_args()

    # Other users share the nodes, so each cluster gets certificates of its own.
    with tempfile.TemporaryDirectory(prefix=".riskagg-tls-", dir=Path.cwd()) as folder:
        subprocess.run(
            ["sh", Path(__file__).with_name("make-certificates.sh"), folder], check=True, capture_output=True
        )
        ca, cert, key = (f"{folder}/{name}.pem" for name in ("ca", "cert", "key"))
        files = {f"tls_{role}_cert": cert for role in ("scheduler", "worker", "client")}
        files |= {f"tls_{role}_key": key for role in ("scheduler", "worker", "client")}
        with SLURMCluster(
            cores=options.cores,
            processes=options.cores,
            memory=options.memory,
            walltime=options.walltime,
            # -P keeps a tasks.py or flows.py in the working directory from hiding riskagg's.
            python=f"{sys.executable} -P",
            protocol="tls://",
            security=Security(require_encryption=True, tls_ca_file=ca, **files),
            scheduler_options={"dashboard_address": "127.0.0.1:0"},
            worker_extra_args=["--no-dashboard", "--dashboard-address", "127.0.0.1:0"],
        ) as cluster:
            cluster.scale(jobs=options.jobs)
            tls = {"CA_FILE": ca, "CLIENT__CERT": cert, "CLIENT__KEY": key}
            environment = os.environ | {f"DASK_DISTRIBUTED__COMM__TLS__{name}": path for name, path in tls.items()}
            command = [Path(sys.executable).with_name("riskagg"), *options.command]
            return subprocess.call([*command, "--scheduler", cluster.scheduler_address], env=environment)


if __name__ == "__main__":
    sys.exit(main())
