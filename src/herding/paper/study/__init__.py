"""A study: scenarios times levels, and what to show of them. config.yaml is one."""
