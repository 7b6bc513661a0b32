"""The Modbus transport: reads and commands devices as their profiles say."""
