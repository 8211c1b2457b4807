"""Settings as people type and save them."""

import pytest

from hal import InputError, read_toml

CLEAN = '# by Zoë, 5 °C\n[lag]\nmethod = "fixed"  # “as measured”\nseconds = -0.5\n'


def read(folder, data):
    (folder / "r.toml").write_bytes(data if isinstance(data, bytes) else data.encode())
    return read_toml(folder / "r.toml")


@pytest.mark.parametrize(
    "data",
    [
        CLEAN.replace("\n", "\r\n").encode("cp1252"),
        CLEAN.replace("\n", "\r\r\n").encode("utf-16"),
        CLEAN.replace(" ", "\xa0").replace("-", "−"),
        CLEAN.replace('"fixed"', "“fixed”").encode("cp1252"),
    ],
)
def test_typed_settings_give_what_clean_ones_do(tmp_path, data):
    assert read(tmp_path, data) == {"lag": {"method": "fixed", "seconds": -0.5}}


def test_a_text_keeps_its_typography(tmp_path):
    assert read(tmp_path, 'a = "“x”\xa0– y"\nb = “é – f”') == {"a": "“x”\xa0– y", "b": "é – f"}


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        ("a = " + "[" * 1500 + "]" * 1500, "nested too deeply"),
        ("a." * 1500 + "a = 1", "nested too deeply"),
        ("a = " + "{a = " * 40 + "1" + "}" * 40, "nested too deeply"),
        ("a = 0,5", "decimal point"),
        ("a = True", "lower case"),
        ('\na = "Mühle"'.encode("cp1252"), "line 2: is not UTF-8"),
        (b"\x89MCAP\0\xff", "binary data"),
    ],
    ids=range(7),
)
def test_a_fault_is_named(tmp_path, data, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, data)
