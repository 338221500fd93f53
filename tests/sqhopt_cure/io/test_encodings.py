"""A text file gives back the characters that were saved, or a message that names the remedy."""

import io

import pytest

import sqhopt_cure as sc

MARK = "\ufeff"
UNICODE = [
    ("", "utf-8"),
    (MARK, "utf-8"),
    ("", "utf-16-le"),
    ("", "utf-16-be"),
    (MARK, "utf-16-le"),
    (MARK, "utf-16-be"),
    (MARK, "utf-32-le"),
    (MARK, "utf-32-be"),
]
WINDOWS = ("", "cp1252")


def table_ending_in(word, rows=3):
    return "time,site\r\n" + "1.5,north\r\n" * rows + f"2.5,{word}"


def read(text, codec, **options):
    return sc.read(io.BytesIO(text.encode(codec)), **options)


def last_site(table):
    assert table.names[-1] == "site"
    return table.frame["site"].iloc[-1]


@pytest.mark.parametrize(("mark", "codec"), UNICODE)
@pytest.mark.parametrize("word", ["south", "Bâle", "Łódź", "Москва", "東京", "😀"])
def test_unicode_is_read_without_a_note(word, mark, codec):
    table = read(mark + table_ending_in(word), codec)
    assert (table.names, last_site(table), table.guesses) == (["time", "site"], word, ())


@pytest.mark.parametrize("codec", ["utf-8", "cp1252"])
@pytest.mark.parametrize("rows", [0, 30_000])
@pytest.mark.parametrize("word", ["café", "Ã", "5 µ", "9 €", "37°", "l’"])
def test_one_sign_at_the_very_end_decides_the_encoding(word, rows, codec):
    table = read(table_ending_in(word, rows), codec)
    assert last_site(table) == word
    assert ("the encoding as Windows-1252" in table.guesses) == (codec == "cp1252")


@pytest.mark.parametrize(("mark", "codec"), [*UNICODE, WINDOWS])
@pytest.mark.parametrize(
    "padding", ["\x1a", "\x1a" * 100, "\x00" * 100], ids=["ctrl-z", "a record of it", "zeros"]
)
def test_what_pads_the_end_of_a_file_is_no_data(padding, mark, codec):
    assert last_site(read(mark + table_ending_in("Bâle", rows=30) + padding, codec)) == "Bâle"


@pytest.mark.parametrize("ending", ["\x1a", "\x0c"])
def test_ascii_with_a_control_character_gets_no_note(ending):
    assert read(table_ending_in("south") + ending, "ascii").guesses == ()


@pytest.mark.parametrize("codec", ["utf-8", "cp1252"])
@pytest.mark.parametrize("sep", ["\x01", "\x1f"])
def test_a_control_character_may_be_the_delimiter(sep, codec):
    assert last_site(read(table_ending_in("Bâle").replace(",", sep), codec, sep=sep)) == "Bâle"


@pytest.mark.parametrize("name", ["BMI", "ID3", "MZ", "PAR1"])
def test_a_first_column_may_be_named_like_a_binary_formats_signature(name):
    assert read(table_ending_in("south").replace("time", name), "ascii").names == [name, "site"]


def test_a_named_encoding_is_not_second_guessed():
    table = read(table_ending_in("Łódź"), "cp1250", encoding="cp1250")
    assert (last_site(table), table.guesses) == ("Łódź", ())
    with pytest.raises(sc.DataError, match="not text in utf-8; name its encoding"):
        read(table_ending_in("Bâle"), "cp1252", encoding="utf-8")
    with pytest.raises(ValueError, match="unknown encoding 'ansii'; try utf-8"):
        read(table_ending_in("Bâle"), "cp1252", encoding="ansii")


@pytest.mark.parametrize(
    "content",
    [
        bytes(range(256)) * 4,
        table_ending_in("Zürich").encode("cp850"),
        b"time,site\n1,a\x00b\n" * 9,
    ],
    ids=["binary", "dos", "a zero byte"],
)
def test_what_is_text_in_no_known_encoding_is_refused(content):
    with pytest.raises(sc.DataError, match=r"not text in .*cp1252; name its encoding"):
        sc.read(io.BytesIO(content))
