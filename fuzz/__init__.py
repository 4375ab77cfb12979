"""Fuzzes the parsers that photograde has of its own. See CONTRIBUTING.md."""
