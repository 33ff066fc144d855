"""A user's own crowd, from a table as people save one. docs/crowd-file.md has the rules."""
