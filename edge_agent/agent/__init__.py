"""One home's agent, without threads, sockets or a clock of its own."""
