import pytest

from photograde import PhotogradeError
from photograde.audit.config import read_config

CONFIG = """source = "café"

[[rules]]
measure = "share_flagged"
flag = "blurry"
max = 0.3
"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_paths_start_at_the_config_however_it_was_saved(tmp_path, encoding, newline):
    (tmp_path / "a.toml").write_bytes(CONFIG.replace("\n", newline).encode(encoding))
    file = read_config(tmp_path / "a.toml")
    assert file.resolve(file.config.source) == str(tmp_path / "café")


@pytest.mark.parametrize(
    ("old", "new", "cure"),
    [
        ("source", "sorce", "no key 'sorce'. Did you mean source?"),
        ("[[rules]]", "[[rule]]", "Did you mean rules?"),
        ("[[rules]]", "[rules]", "[[rules]]"),
        ("max", "maxx", "Rule 1: There is no key 'maxx'. Did you mean max?"),
        ("measure", "mesure", "Did you mean measure?"),
        ("share_flagged", "share_flaged", "Did you mean share_flagged?"),
        ("blurry", "blury", "Did you mean blurry?"),
        ("\n\n", "\nthresholds.drak = 0.7\n", "Did you mean dark?"),
        ("\n\n", "\noutputs.jsn = 'a'\n", "Did you mean json?"),
        ("\n\n", "\noutputs.webhook_env = 'http://127.0.0.1/secret-url'\n", "environment variable"),
        ("0.3", "0.3\nstore = 's'", "Move it to the top"),
        ("0.3", "0.3\nper_folder = true", "Did you mean folder_depth?"),
        ("0.3", "0.3\nscope = 'al'", "'new' or 'all'"),
        ("max = 0.3", "", "'max' is missing"),
        ("0.3", "30", "0.3 for 30%"),
        ("0.3", "30%", "0.3 for 30%"),
        ("0.3", "0,3", "like 0.3"),
        ("0.3", "'0.3'", "without quotes"),
        ("0.3", "true", "valid number"),
        ("0.3", "nan", "finite"),
        ('"café"', "\u201ccafé\u201d", "straight quotes"),
        ("café", r"C:\Users\me", "single quotes"),
        ("café", r"D:\temp\new", "single quotes"),
        ('"café"', r"'photos\in'", "forward slashes"),
    ],
)
def test_a_mistake_gets_its_cure(tmp_path, old, new, cure):
    (tmp_path / "a.toml").write_text(CONFIG.replace(old, new))
    with pytest.raises(PhotogradeError) as caught:
        read_config(tmp_path / "a.toml")
    assert cure in str(caught.value)
    assert "secret-url" not in str(caught.value)
