"""The papers' studies. Run each as `python -m examples.NAME`."""
