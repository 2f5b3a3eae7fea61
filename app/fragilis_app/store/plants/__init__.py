"""Plants: `system` jobs under a name, which own their components and keep their history.

Start at `states`, which reads a plant as it stands now or stood at any time, and adds the next
state. `saving` checks a change and stores it as a version, for `versions` and `own_components`.
`library_links` passes the library's changes on, and `requantification` queues the jobs. `results`
keeps each job's figures, from which `plant_state` and `history` answer.
"""
