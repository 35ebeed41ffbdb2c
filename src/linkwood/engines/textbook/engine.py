"""The entry points of the textbook algorithms, and the memory that each needs."""

from linkwood.distances.source import pair_count
from linkwood.engines.common.job import Job
from linkwood.engines.textbook.clusters import vectors_of
from linkwood.engines.textbook.matrix import naive
from linkwood.engines.textbook.murtagh import approximate_rounds, centre_chain, stored_data

__all__ = ["approximate_rounds", "centre_chain", "memory_needed", "naive", "stored_data"]

# For each item, its state and its merge as Python objects; for each pair, copies of one block.
_BYTES_PER_ITEM, _BYTES_PER_PAIR = 256, 32


def memory_needed(job: Job, name: str) -> int:
    """The bytes that the function of this name holds. Refuses a job that it cannot run."""
    source = job.distances
    block = min(source.count**2, max(source.count, source.task_pairs))
    needed = _BYTES_PER_ITEM * source.count + _BYTES_PER_PAIR * block + source.prepared_bytes
    if name == "naive":
        return needed + 8 * pair_count(source.count)
    if not job.method.geometric:
        return needed
    if not source.has_coordinates:
        raise ValueError(
            f"this algorithm finds {job.method.name} linkage from cluster centres, so it needs "
            "vectors with no missing cell, not distances. Leave algorithm= (--algorithm) at 'auto'."
        )
    return needed + 16 * source.count * vectors_of(job).width
