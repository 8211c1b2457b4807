"""From paths to the parts that they hold: files, members of archives, sheets."""
