"""A finished job's summary, report and other exports. It knows kinds only through `Analysis`.

Start with `completed_job`.
"""
