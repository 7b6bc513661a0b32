"""Whether the devices are what the site file says, and obey."""
