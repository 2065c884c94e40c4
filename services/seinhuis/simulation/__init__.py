"""Sheets, and the simulated field that they are run on."""
