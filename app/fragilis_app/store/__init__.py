"""Everything that the server keeps, in SQLite or PostgreSQL. The database owns every job.

Start at `models`, the tables, and `scope`, which confines a caller to one project. `submission`
accepts a job, and `queue` is how workers take and finish it. `chunks` holds what is large,
`lineage` records what rests on what, and `removal` deletes.
"""
