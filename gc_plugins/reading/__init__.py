"""From files and foreign tables to series."""
