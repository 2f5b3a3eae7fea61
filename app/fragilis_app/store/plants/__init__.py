"""Plants: `system` jobs under a name, which are run again when their components change.

Start at `versions`, which stores them. `requantification` queues their jobs, `results` keeps the
figures of each job that succeeds, and `plant_state` says what holds now and how it came about.
"""
