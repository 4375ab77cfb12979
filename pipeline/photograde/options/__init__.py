"""Every option, declared once. Keywords, docstrings, commands and the audit's config follow.

It imports nothing slow, so that `--help` is quick.
"""
