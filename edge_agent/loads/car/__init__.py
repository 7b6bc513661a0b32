"""The cars at the wallboxes, and what the household wants for them."""
