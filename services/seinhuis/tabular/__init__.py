"""Tables and times as people and their programs write them. Sheets and other logs are both read with these.

workbook       a spreadsheet's worksheets as CSV text
header         the header under a title, and the separator that it shows
written_time   one date or clock time
wall_clock     a series of those, over midnight and over the end of summer time
seconds        times that are numbers, with either decimal mark
"""
