"""Accelerograms: reading them, computing their intensity measures, and simulating them.

Start with `records`, the type, and `reader`, which turns files into it. `formats` reads the files
of the strong-motion archives, `text_records` reads other text, and `header` finds what a header
says in words. `pairs` finds a station's two horizontal records. `measures`, `spectra` and
`yielding` compute IMs, and `stochastic` simulates ground motions.
"""
