"""The queue of work. It knows no kind of job.

A job that has not ended has tasks: its main task, and one for each part if it has been split.
Start at `tasks`, which queues and ends them. `turns` chooses the task that a worker gets, `leases`
is how the worker keeps and finishes it, and `recovery` takes back the tasks of a lost worker.

Whoever changes a job's state locks its main task first and the job's own row last. That one order
rules out deadlocks, and no lock is shared by all jobs.
"""
