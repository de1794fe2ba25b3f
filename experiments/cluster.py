"""Joins the processes of one job through JAX's distributed runtime."""

import os

import jax
from absl import app, flags

_COORDINATOR = flags.DEFINE_string(
    "coordinator", None, "HOST:PORT at which process 0 listens. Slurm jobs need none."
)
_NUM_PROCESSES = flags.DEFINE_integer("num_processes", None, "Processes in the job.", lower_bound=1)
_PROCESS_ID = flags.DEFINE_integer("process_id", None, "This process's number.", lower_bound=0)


def join() -> None:
    """Joins the other processes, if there are any. Call it before any JAX computation."""
    given = (_COORDINATOR.value, _NUM_PROCESSES.value, _PROCESS_ID.value)
    if None not in given:
        jax.distributed.initialize(
            *given,
            coordinator_bind_address=_COORDINATOR.value,
            cluster_detection_method="deactivate",
        )
    elif given != (None, None, None):
        raise app.UsageError("give --coordinator, --num_processes and --process_id together")
    elif "SLURM_STEP_NODELIST" in os.environ and int(os.environ.get("SLURM_NTASKS", 1)) > 1:
        jax.distributed.initialize(cluster_detection_method="slurm")


def process_index() -> int:
    """This process's number."""
    return jax.process_index()


def process_count() -> int:
    """The number of processes in the job."""
    return jax.process_count()


def barrier(name: str) -> None:
    """Waits until every process has called this with the same name."""
    if process_count() > 1:
        from jax.experimental import multihost_utils

        multihost_utils.sync_global_devices(name)
