"""What the tables hold, and how they are set."""
