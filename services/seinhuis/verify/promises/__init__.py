"""What must never happen at a site, and what must be possible.

A part's promises are worded from its record and from what can be seen outside: inputs, outputs and their
history. They do not borrow the part's own definitions, since a promise that repeats what it guards would
hold whatever that said. None of this runs in the service.
"""
