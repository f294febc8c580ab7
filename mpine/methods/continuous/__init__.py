"""Methods for games of vectors under linear constraints."""
