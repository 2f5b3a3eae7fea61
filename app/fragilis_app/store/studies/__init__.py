"""Named studies: a definition and a journal of runs, for which the server queues each round.

Start at `changes`, which is all that a user can do to one. `rounds` queues their jobs, `results`
keeps the figures of each job that succeeds, and `study_state` says what holds now.
`superseded` finds the rounds that a study has left behind.
"""
