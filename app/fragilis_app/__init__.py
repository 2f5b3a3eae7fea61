"""The service: routes, store, settings and the command line."""
