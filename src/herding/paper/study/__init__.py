"""A study, such as config.yaml, lists scenarios, the levels to run them at, and what to show."""
