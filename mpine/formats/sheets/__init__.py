"""Tables that people write: in a spreadsheet, as text, or from a script."""
