"""From files to frozen objects."""
