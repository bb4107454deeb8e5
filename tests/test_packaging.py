import tomllib

from tests.shared_data import ROOT


def test_the_wheel_lists_every_package():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    folders = (path.parent.relative_to(ROOT) for path in ROOT.glob("rating_system/**/__init__.py"))
    assert {".".join(folder.parts) for folder in folders} <= set(listed)
