"""Describing a trial: the schema, its loader and the readers of users' files."""
