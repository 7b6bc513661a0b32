"""What the homes offer, and what is left of it."""
