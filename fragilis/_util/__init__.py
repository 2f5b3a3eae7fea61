"""Small helpers that every layer may use. None of them knows of earthquakes or of a kind of job."""
