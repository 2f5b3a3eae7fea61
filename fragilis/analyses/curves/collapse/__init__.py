"""The `collapse` kind. `fields` has its spec and its result; start at `analysis`."""
