"""The release. pyproject.toml reads it from here, so an editable install never reports an older one."""

__version__ = "0.2.0"
