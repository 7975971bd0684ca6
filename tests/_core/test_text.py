"""Names in files that were saved in a national code page."""

import warnings

import pytest

from sumoplug._core.text import CodePageWarning, decode


def scenario(name):
    return f'extends = "basic"\nname = "{name}"\n'


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("Тверская улица", "cp1251"),
        ("ул. Мира", "cp1251"),
        ("Ленина", "cp1251"),
        ("ПРОСПЕКТ МИРА", "cp1251"),
        ("вулиця Хрещатик, Київ", "cp1251"),
        ("проспект Мира / ул. Ленина", "koi8_r"),
        ("Невский проспект", "cp866"),
        ("中山路与人民路", "gbk"),
        ("长安街", "gbk"),
        ("北京路口", "gbk"),
        ("忠孝東路與復興南路口", "big5"),
        ("中山路口", "big5"),
        ("강남대로 교차로", "cp949"),
        ("종로1가", "cp949"),
        ("渋谷駅前交差点", "cp932"),
        ("Łódź, Piłsudskiego", "cp1250"),
    ],
)
def test_a_national_code_page_is_read_with_a_note(name, encoding):
    with pytest.warns(CodePageWarning, match="main.toml is not UTF-8"):
        assert decode(scenario(name).encode(encoding), "main.toml") == scenario(name)


@pytest.mark.parametrize(
    "name",
    [
        "Peña Blvd",
        "Größe Straße – Süd",
        "Rue de l’Église à « Créteil »",
        "Praça São João, ligação nº 2",
        "Hämeentie, Töölö, Pääskylänrinne",
        "ÅRHUS ØST",
        "45° skew, 3½ lanes, £20, 5 m², “old” plan…",
        "¿Dónde? ¡Aquí!",
    ],
)
def test_western_text_is_read_without_one(name):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert decode(scenario(name).encode("cp1252")) == scenario(name)


def test_odd_western_text_is_still_read_as_western():
    with pytest.warns(CodePageWarning, match="Western European"):
        assert decode("Þórsgata við Lækjargötu".encode("cp1252")) == "Þórsgata við Lækjargötu"


def test_a_code_page_that_we_do_not_know_gets_a_note():
    with pytest.warns(CodePageWarning, match="save it as UTF-8"):
        decode(scenario("רחוב הרצל").encode("cp1255"))


def test_the_command_prints_the_note_as_one_plain_line(cli, tmp_path):
    (tmp_path / "base.toml").write_bytes(scenario("Тверская").encode("cp1251"))
    (tmp_path / "count.csv").write_text("Time,EBT,NBT\n17:00-18:00,500,300", encoding="utf-8")
    done = cli("import", "counts", "count.csv", "--into", "base.toml")
    notes = [line for line in done.stderr.splitlines() if "UTF-8" in line]
    assert len(notes) == 1
    assert notes[0].startswith("note: base.toml is not UTF-8, and is read as Cyrillic")
    assert "those of Тверская" in done.stderr
