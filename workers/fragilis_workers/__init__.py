"""The processes that run jobs.

Start at `supervisor`, which is the same for both servers. It holds the leases and all connections
to the database, and watches its `slot`s, whose processes only `compute`. `splitting` decides what
is computed in parts. `embedded` and `celery_worker` are the two ways in which one is started.
"""
