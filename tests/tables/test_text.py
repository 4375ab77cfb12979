import pytest

from photograde.tables.text import decode_text

CONFIG = 'source = "{}"\r\nmodel = "default"\r\n'


@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
def test_unicode_is_read_with_or_without_a_mark(encoding, mark):
    text = CONFIG.format("café/一写真/😀")
    assert decode_text((mark + text).encode(encoding)) == text


@pytest.mark.parametrize(
    ("encoding", "words"),
    [
        ("cp1252", "Größe/café à 5 €"),
        ("cp1251", "Фотографии/летний отпуск на море"),
        ("cp932", "写真/夏休みの思い出とカメラ"),
    ],
)
def test_a_legacy_code_page_is_guessed(encoding, words):
    assert decode_text(CONFIG.format(words).encode(encoding)) == CONFIG.format(words)


@pytest.mark.parametrize("text", ["", "a", "a=1"])
def test_short_text_is_kept(text):
    assert decode_text(text.encode()) == text
