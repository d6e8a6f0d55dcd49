"""Stored jobs: reading, checking, running and resuming them."""
