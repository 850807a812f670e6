"""Running tasks on local processes or on a Dask cluster, outliving dead workers.

`on_processes` and `on_cluster` yield (task, what the function returned), or (task, `Lost`), as
each task ends. Nothing here knows what the tasks are.
"""

from typing import NamedTuple


class Lost(NamedTuple):
    """Why a task gave nothing."""

    reason: str
