"""The models of what a server keeps under a name: components and plants."""
