"""Checks that a table's runs mean what a fit will take them to mean.

`run_assumptions` asks whether the runs are a fair sample, with the help of `repeated_records`, and
`stripe_counts` asks that of counts. `status_flags` reads the columns that mark collapsed or
unconverged runs, `diverged_demands` finds such runs by their demands, and `governing_demand` deals
with tables that have a row for each storey or direction.
"""
