"""The service: the HTTP API, the page, the store and the command line.

Start at `api`, which builds the application from `routes`. A job is saved by `store.submission`,
and `dispatch` tells the workers of it. `settings` lists all that can be configured.
"""
