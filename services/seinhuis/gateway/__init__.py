"""The library for devices."""
