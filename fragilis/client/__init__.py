"""A Fragilis server, from Python. The names in `__all__` are its public interface.

Start at `server`. `resources` has its jobs and datasets, and `connection` sends the requests.
"""

from fragilis.client.connection import ServerError
from fragilis.client.resources import Dataset, Job, JobError
from fragilis.client.server import Client

__all__ = ["Client", "Dataset", "Job", "JobError", "ServerError"]
