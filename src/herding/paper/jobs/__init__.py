"""The workflow's rules call these jobs, which are functions that read files and write files.

A job's arguments are its rule's named inputs and outputs, and its options. It is made again when
its module, or anything that this imports, changes. So only related jobs share a module.
"""
