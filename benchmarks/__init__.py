"""Measurements of speed and accuracy. Run each as `python -m benchmarks.NAME`.

Start at `main_job` for speed and `calibration` for the bands' coverage. `common` does the timing.
"""

import warnings

# Thousands of results' warnings would bury the tables. They stay in the results, to be counted.
warnings.simplefilter("ignore", UserWarning)
