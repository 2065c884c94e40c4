"""An incident report: one HTML file.

All that it says is plain markup, written in one pass over the events. Its script adds the diagram and the
chart with the dashboard's own modules, from what each row of the timeline says has changed.
"""
