"""From a few answers and addresses to a site file."""
