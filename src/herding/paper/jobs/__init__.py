"""What the workflow's rules call: functions from files to files.

A job's arguments are its rule's named inputs and outputs, and its options. It is made again when
its module, or anything that this imports, changes. So only related jobs share a module.
"""
