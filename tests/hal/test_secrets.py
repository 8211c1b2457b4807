import tomllib

import pytest

from drivers import load_rig
from hal import InputError, Rig, validate
from hal._mqtt import Login
from hal._secrets import public_toml

NOTES = '# The cart, as measured in May\nname = "cart #1"  # the red one\n\n'


@pytest.mark.parametrize(
    "lines",
    [
        'password = "hunter2"',
        "\"Password\" = 'hunter2'",
        'password = "hunter\\u0032"',
        'password = """\nhunter2"""',
        'mqtt = { username = "crew", password = "hunter2" }',
        'web.token = "hunter2"',
        'ntrip = "ntrip://me@example.org:hunter2@host:2101/M"',
        'ntrip = "ntrip://a/b:x y/#@hunter2@host/M"',
        'ports = ["mqtt://me:hunter2@host/topic"]',
        '# password = "hunter2"',
        "#token='hunter2'",
        '# password = """\n# hunter2\n# """',
        '# ntrip = "ntrip://me:hunter2@host/M"',
        "# me:hunter2@host",
        "# Old login: crew / hunter2",
        "# Пароль hunter2",
        'password = "new"  # was hunter2',
        '# hunter2 until May\npassword = "new"',
        '# hunter2\n\npassword = "hunter2"',
    ],
)
def test_a_secret_goes_and_the_rest_stays(lines):
    text = public_toml(NOTES + lines)
    assert "hunter" not in text and text.startswith(NOTES)
    assert tomllib.loads(text).keys() == tomllib.loads(NOTES + lines).keys()


def test_a_short_password_takes_nothing_else_with_it():
    assert public_toml('baud = 9600\npassword = "96"') == 'baud = 9600\npassword = "***"'


def test_a_text_that_cannot_be_cleaned_is_left_out():
    assert public_toml("password = 1234") == public_toml("password: hunter2") == ""


@pytest.mark.parametrize(
    "table",
    [
        {"ntrip": "me:hunter2@host/M"},
        {"ntrip": "ntrip://me:hunter2@host"},
        {"ntrip": "ntrip://me:hunter2/M"},
        {"ntrip": "ntrip://me:hunter2@host:port/M"},
        {"ntrip": "ntrip://me@host/M?password=hunter2"},
        {"ntrip": ["ntrip://me:hunter2@host/M"]},
        {"ntirp": "ntrip://me:hunter2@host/M"},
        {"configure": "ntrip://me:hunter2@host/M"},
    ],
)
def test_a_wrong_address_is_named_and_not_quoted(table):
    with pytest.raises(InputError, match=next(iter(table))) as error:
        load_rig(Rig.from_dict({"devices": {"gps": {"driver": "gnss", **table}}}))
    assert "hunter" not in str(error.value)


def test_a_password_of_the_wrong_type_is_not_quoted():
    with pytest.raises(InputError, match="password") as error:
        validate(Login, {"password": 271828}, "rig")
    assert "271828" not in str(error.value)
