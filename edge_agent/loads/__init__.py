"""What the gateway steers besides PV and the battery: one folder for each kind."""
