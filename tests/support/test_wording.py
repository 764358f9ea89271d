from pathlib import PureWindowsPath

import pytest

from metapop.cli.output import with_flags
from metapop.support.wording import command_line


@pytest.mark.parametrize(
    ("platform", "argument", "printed"),
    [
        ("linux", "my meadows/a.toml", "'my meadows/a.toml'"),
        ("win32", PureWindowsPath("C:/Åland/a.toml"), r"C:\Åland\a.toml"),
        ("win32", PureWindowsPath("my meadows/a.toml"), r'"my meadows\a.toml"'),
        ("win32", "R&D", '"R&D"'),
        ("win32", "species='newt'", "\"species='newt'\""),
        ("win32", '"area" > 5', '"""area"" > 5"'),
        ("win32", "my meadows\\", r'"my meadows\\"'),
        ("win32", "", '""'),
    ],
)
def test_a_command_is_quoted_for_its_shell(platform, argument, printed, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("sys.platform", platform)
        line = command_line("run", argument)
    assert line == f"metapop run {printed}"


@pytest.mark.parametrize(("platform", "printed"), [("linux", "'lon'"), ("win32", '"lon"')])
def test_an_advised_flag_is_quoted_for_its_shell(platform, printed, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("sys.platform", platform)
        assert with_flags("Pass x='lon'.", {"x": None}) == f"Pass --x {printed}."
