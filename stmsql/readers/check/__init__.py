"""Warnings about what was read, whichever reader read it and whoever chose the columns. A check changes nothing.

Each check of whole columns starts with a very cheap pass (`common/scans.py`), so that a clean table pays for no more.
"""
