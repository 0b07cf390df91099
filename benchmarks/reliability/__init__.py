"""The service under strain, on loopback."""
