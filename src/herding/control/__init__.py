"""The controllers, each written once for any system."""
