"""Records a device's registers, and plays them back."""
