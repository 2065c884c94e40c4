"""Sheets, simulation, replay and export."""
