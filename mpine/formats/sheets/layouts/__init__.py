"""A reader for each way to lay a game out in cells.

Each returns None for a grid that shows no sign of its layout, raises `InputError` for one that does
but is damaged, and otherwise returns a `Reading` that accounts for every cell.
"""
