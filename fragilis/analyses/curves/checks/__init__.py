"""Checks that a table's runs mean what a fit will take them to mean.

`run_assumptions` asks whether the runs are a fair sample, with the help of `repeated_records` and
`few_records`, and `stripe_counts` asks that of counts. `status_flags` reads the columns that mark
collapsed or unconverged runs. `diverged_demands` and `stopped_runs` find such runs by their
demands. `governing_demand` deals with tables that have a row for each storey or direction.
`unused_columns` and `censoring` warn of columns that a job leaves unused and may need.
"""
