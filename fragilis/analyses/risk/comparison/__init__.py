"""The kind `comparison`: how a change moves an annual frequency or loss, and whether it pays.

Start with `analysis`. `designs` opens the two jobs, and samples their uncertainty again so that
what they share is drawn for both together.
"""
