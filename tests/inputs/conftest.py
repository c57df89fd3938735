import pytest

from clearing.errors import InputError
from clearing.inputs import load_scenario

_FILES = {
    "scenario.toml": 'design = "pjm-nested"\nstart = "2024-08-01 00:00"\nhours = 2\n',
    "resources.csv": "resource,max_mw,energy_price\nCoal,100,20\nGas,50,40\n",
    "forecast.csv": "time,load\n2024-08-01 00:00,80\n2024-08-01 01:00,90\n",
}


class Folder:
    """A sound two-hour scenario, whose files a test replaces: `resources="..."` is resources.csv."""

    def __init__(self, path):
        self.path = path
        for name, text in _FILES.items():
            self.write(name, text)

    def write(self, name, content):
        path = self.path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    def load(self, overrides=None, design=None, **tables):
        for name, content in tables.items():
            self.write(f"{name}.csv", content)
        return load_scenario(self.path, overrides=overrides, design=design)

    def faults(self, overrides=None, design=None, **tables):
        with pytest.raises(InputError) as caught:
            self.load(overrides, design, **tables)
        return [fault.replace(str(self.path), "").lstrip("/\\") for fault in caught.value.faults]


@pytest.fixture
def folder(tmp_path):
    return Folder(tmp_path)
