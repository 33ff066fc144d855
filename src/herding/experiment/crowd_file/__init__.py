"""Reading a user's own crowd from a table in any common form. docs/crowd-file.md has the rules."""
