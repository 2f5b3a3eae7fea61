"""The parts that charts are made of, and their rendering. Each kind of job draws its own charts.

Start with `marks`, which holds the parts and the theme of a Vega-Lite chart. `chart` renders one,
through the process in `converter`. `columns` draws the columns of any table.
"""
