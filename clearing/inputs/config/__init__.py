"""From TOML files to settings and designs."""
