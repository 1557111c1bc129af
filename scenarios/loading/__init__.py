"""Scenario files to validated models, and back."""

from scenarios.loading.dump import dump_yaml
from scenarios.loading.load import bundled_files, load_model

__all__ = ["bundled_files", "dump_yaml", "load_model"]
