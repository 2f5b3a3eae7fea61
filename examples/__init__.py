"""The papers' studies. Run each as `python -m examples.NAME`, and add a folder for its figures.

Each paper's module is named for its first author. `plant` goes from runs to a plant's risk,
`retrofit` from a site to a decision, and `population` makes the example data that come with
Fragilis.
"""
