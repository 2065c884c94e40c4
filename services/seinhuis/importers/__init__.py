"""Site files from other programs' layouts.

A reader (`jmri`, `rocrail`, `railml`) turns its format into an `ImportedRailway`. A model railway is then
taken as it is built (`as_built`), while a railML network gets the sections that its file lacks (`sections`).
`tracks` words the graph as a plan, `site_text` makes the site file of that, and `importing` ties the steps
together. `jmri_map` and `rocrail_map` write the adapter's map from the railway's `Wiring`.
"""
