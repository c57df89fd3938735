"""What a study is about, as frozen objects: resources, offers, the grid, series, the design and settings."""
