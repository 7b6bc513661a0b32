"""The PV forecast: its models, their training and their file."""
