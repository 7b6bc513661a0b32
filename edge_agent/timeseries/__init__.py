"""Values on a regular grid of time, and times that come round every week."""
