"""What the pool remembers and what it sends."""
