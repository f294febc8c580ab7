"""Graphs over the players: built in, or from the user's files and objects."""
