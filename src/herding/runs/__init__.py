"""The run file: what one experiment leaves behind."""
