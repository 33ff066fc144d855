"""Instantaneous control, written once for any system."""
