"""Small nonlinear structures, and their time histories under ground motions.

Start at `structures`, which defines them. `time_stepping` holds the compiled integration, and
`bearing` sizes a friction pendulum. `simulated_response` makes a structure under random motions
into a response for `reliability`.
"""
