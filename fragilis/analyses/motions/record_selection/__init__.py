"""The kind `record_selection`: records and scale factors that fit a site's conditional spectrum.

Start with `analysis`. `targets` computes the spectrum to match at each level, and `pool` the
spectra to choose from.
"""
