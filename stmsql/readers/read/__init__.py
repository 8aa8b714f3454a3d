"""Reading an input as its format or its plan says.

A column's type and its decimal mark are not guessed from a sample. They follow from rules that every value must meet.
"""
