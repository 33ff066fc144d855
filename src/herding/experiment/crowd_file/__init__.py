"""Reading a user's own crowd from a table in any common form. docs/tracks.md has the rules."""
