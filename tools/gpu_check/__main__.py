"""`python -m tools.gpu_check [WORKLOAD...]`, which `make gpu-check` runs with the compiler installed."""

import os
import sys
from concurrent.futures import ThreadPoolExecutor

# JAX reads these when it is imported.
os.environ.update(
    JAX_PLATFORMS="cpu",
    JAX_NUM_CPU_DEVICES="1",
    JAX_SKIP_CUDA_CONSTRAINTS_CHECK="1",
    JAX_ENABLE_COMPILATION_CACHE="false",
    JAXSTAFF_CACHE="off",
)

from jaxstaff.jobs.workloads import WORKLOADS, rehearse
from jaxstaff.runtime.devices import cores
from tools.gpu_check.check import HEADER, Check
from tools.gpu_check.compiler import a100
from tools.gpu_check.waits import Waits


def main(names: list[str]) -> int:
    """Print the table of the named workloads' kernels, or of all, and then their faults."""
    if unknown := set(names) - set(WORKLOADS):
        sys.exit(f"{', '.join(unknown)} is unknown; the workloads are {', '.join(WORKLOADS)}.")
    print(f"Compiling for: {a100().device_kind}", file=sys.stderr)
    waits = Waits()
    with waits.counting(), ThreadPoolExecutor(cores()) as compilers:
        check = Check(waits, compilers)
        try:
            rehearse(names or WORKLOADS, check.run)
        finally:
            print(HEADER, *(seen.row for seen in check.seen.values()), sep="\n", flush=True)
    faults = [f"{seen.name} {fault}." for seen in check.seen.values() for fault in seen.faults]
    if not names:
        faults += [
            f"No workload reaches the kernel at {site.file}:{site.lines[0]}; add one to jaxstaff/jobs/workloads.py."
            for site in check.sites.unreached
        ]
    for fault in faults:
        print(f"Failed: {fault}", file=sys.stderr)
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
