"""Device families as validated data. Nothing here opens a connection."""
