"""The site file: all that an installer says about one home."""
