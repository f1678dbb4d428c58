"""Files of every format, opened as a table, an array or a frame.

`files` tells the format from the first bytes and hands them to its reader. `archives` unpacks them
first, and measures them on the way. The other modules each read a family of formats.
"""
