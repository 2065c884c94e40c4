"""The railway's equipment, each kind written once. A part expands its table into core definitions.

`declare` adds a part's inputs, and runs for all parts before any `define`, which adds its logic.
"""
