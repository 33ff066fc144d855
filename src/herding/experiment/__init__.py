"""What a user asks for: settings, YAML, crowd files, and the check of scales."""
