"""One module for each file format.

Most have a `SIGNATURE` that recognises the format and a `read(data, request)` that returns
`Contents`, and are listed in files/registry.py. hypre.py is a short example. delimited.py and
lists.py serve files/tables.py, and archives.py hands each member back to the registry.
"""
