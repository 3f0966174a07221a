"""Drafts a case file for a user's own tables."""
