"""Site files from other programs' layouts.

A reader (`jmri`, `railml`) turns its format into an `ImportedRailway`. `sections` adds the detection that
the file lacks, `tracks` words the graph as a plan, and `importing` makes the site file of that.
"""
