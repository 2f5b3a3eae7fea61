"""A study that runs the user's own solver, on the user's own machines. No server imports this.

Start with `rounds`, which has `fragilis.study`. Its `dispatcher` keeps an executor busy with the
runs that a study asks for. That study is in a folder (`folder_study`) or on a server
(`server_study`). `trial` makes one run, in a folder of its own (`run_folders`). `command` makes a
solver of a program, and `slurm` an executor of a cluster.
"""
