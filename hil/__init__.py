"""Crossing a wire: links, protocols, drivers and virtual instruments."""
