"""What is understood of a text table, and what is refused."""

import bz2
import gzip
import lzma

import numpy as np
import pytest

from app.readers import ReadError
from tests.support.files import assert_values, read_file

NAN = np.nan
VALUES = [[1.5, 2.25, 3], [4.5, -5, 6000.5]]
ROWS, COLUMNS = ["a", "b"], ["x", "y", "z"]
CLEAN = "id,x,y,z\na,1.5,2.25,3\nb,4.5,-5,6000.5\n"
BARE = "1.5,2.25,3\n4.5,-5,6000.5\n"

TWINS = {
    "tabs": CLEAN.replace(",", "\t"),
    "pipes": CLEAN.replace(",", "|"),
    "aligned with spaces": "id    x     y       z\n a  1.5  2.25       3\n b  4.5    -5  6000.5\n",
    "decimal commas": "id;x;y;z\na;1,5;2,25;3\nb;4,5;-5;6.000,5\n",
    "decimal commas and spaces": "id x y z\na 1,5 2,25 3\nb 4,5 -5 6000,5\n",
    "quoted decimal commas": 'id,x,y,z\na,"1,5","2,25",3\nb,"4,5",-5,"6000,5"\n',
    "thousands commas": CLEAN.replace("6000.5", '"6,000.5"'),
    "thousands spaces": "id;x;y;z\na;1,5;2,25;3\nb;4,5;−5;6\u202f000,5\n",
    "thousands apostrophes": CLEAN.replace("6000.5", "6'000.5"),
    "exponents": CLEAN.replace("6000.5", "6.0005D+03").replace("1.5", "15E-1"),
    "full-width digits": CLEAN.replace("2.25", "２．２５"),
    "carriage returns": CLEAN.replace("\n", "\r"),
    "stray spaces": CLEAN.replace(",", " , ").replace("\n", " \r\n"),
    "comma and tab": CLEAN.replace(",", ",\t"),
    "trailing delimiters": CLEAN.replace("\n", ",\n"),
    "trailing delimiter on the header": CLEAN.replace("z\n", "z,\n"),
    "trailing delimiters on the data": CLEAN.replace("\n", ",\n").replace("z,\n", "z\n"),
    "title": "Run 7, Monday\n\n" + CLEAN,
    "padded title": "Run 7,,,\n,,,\n" + CLEAN,
    "title with many commas": "Blood, serum, plasma, urine, saliva, and more\n\n" + CLEAN,
    "title as wide as the table": "Run 7, Monday, 9:30, by Ann\n" + CLEAN,
    "title almost as wide": "Run 7, Monday, by Ann\n" + CLEAN,
    "a year as the title": "2024\n" + CLEAN,
    "settings": "Operator,Ann,,\nGain,2.5,,\nRange,1,,\n" + CLEAN,
    "comments": "# made by hand\n" + CLEAN.replace("\nb", "\n# second day\nb"),
    "group row": ",Group 1,,Group 2\n" + CLEAN,
    "units": CLEAN.replace("z\n", "z\n,mg/L,°C,[kPa]\n"),
    "units that are dashes": CLEAN.replace("z\n", "z\n,-,-,-\n"),
    "blank rows": CLEAN.replace("\n", "\n\n,,,\n"),
    "footer": CLEAN + "\nSource: the lab\n",
    "padded footer": CLEAN + ",,,\nNotes,,,\n",
    "totals": CLEAN + "Total,6,-2.75,6003.5\nMean,3,-1.38,3001.75\n",
    "Excel's hint": "sep=;\n" + CLEAN.replace(",", ";"),
    "margins": ",,,,\n" + "".join(f",{line}\n" for line in CLEAN.splitlines()),
    "spacer column": "id,x,,y,z\na,1.5,,2.25,3\nb,4.5,,-5,6000.5\n",
    "no name above the labels": CLEAN.removeprefix("id"),
    "R's short header": '"x" "y" "z"\n"a" 1.5 2.25 3\n"b" 4.5 -5 6000.5\n',
    "pandas' row numbers": ",id,x,y,z\n0,a,1.5,2.25,3\n1,b,4.5,-5,6000.5\n",
    "labels last": "x,y,z,id\n1.5,2.25,3,a\n4.5,-5,6000.5,b\n",
    "notes": 'id,x,y,z,notes\na,1.5,2.25,3,\nb,4.5,-5,6000.5,"redone,\ntwice"\n',
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32")},
}


@pytest.mark.parametrize("name", TWINS)
def test_a_file_reads_like_its_clean_twin(tmp_path, name):
    tensor = read_file(tmp_path, TWINS[name]).tensor
    assert_values(tensor, VALUES)
    assert tensor.labels == [ROWS, COLUMNS]


SPECTRA = [[0.51, 0.32, 0.74], [0.13, 0.96, 0.45], [0.27, 0.18, 0.69]]


def spectra(top, side):
    rows = [
        ",".join([*([name] if name else []), *map(str, row)]) for name, row in zip(side, SPECTRA, strict=True)
    ]
    return "\n".join([top, *rows] if top else rows)


NONE, IDS, NAMES, WAVES = [None] * 3, ["4233", "17", "905"], ["S1", "S2", "S10"], ["250", "255", "260"]


@pytest.mark.parametrize(
    ("top", "side", "columns"),
    [
        (None, NONE, None),
        (None, NAMES, None),
        (None, ["Ann", "Bo", "Cy"], None),
        ("x,y,z", NONE, COLUMNS),
        ("# x,y,z", NONE, COLUMNS),
        ("250,255,260", NONE, WAVES),
        ("0,1,2", NONE, ["0", "1", "2"]),
        (",250,255,260", IDS, WAVES),
        (",250.0,255.0,260.0", NAMES, WAVES),
        ("sample,250,255,260", IDS, WAVES),
        ("Patient,7,3,12", NAMES, ["7", "3", "12"]),
        ("Sorte,250,255,260", NAMES, WAVES),
        ("Sorte,250,255,260", IDS, WAVES),
        ("Em/Ex,250,255,260", ["300", "300.5", "301"], WAVES),
        ("0,250,255,260", ["300", "310", "320"], WAVES),
        ("NaN,250,255,260", ["300", "310", "320"], WAVES),
        ("Wavelength (nm),x,y,z", ["300", "300.5", "301"], COLUMNS),
        ("id,age,250,255", IDS, ["age", "250", "255"]),
        ("id,Na,K,Cl", IDS, ["Na", "K", "Cl"]),
        ("x,y,z", ["1", "2", "3"], COLUMNS),
        ("Probe,x,y,z", ["101", "102", "102b"], COLUMNS),
        ("Platz,x,y,z", ["1A", "1B", "2A"], COLUMNS),
        ("code,x,y,z", ["007", "1E5", "1_0"], COLUMNS),
        ("code,x,y,z", ["1.1", "1.10", "NA"], COLUMNS),
        ("Tag,x,y,z", ["01.02.2024", "02.02.2024", "03.02.2024"], COLUMNS),
        *(
            (f"{name},x,y,z", IDS, COLUMNS)
            for name in ("", "sid", "ID", "patient_id", "SubjectID", "Sample No.")
        ),
    ],
)
def test_labels_are_told_from_data(tmp_path, top, side, columns):
    tensor = read_file(tmp_path, spectra(top, side)).tensor
    assert_values(tensor, SPECTRA)
    assert tensor.labels == [side if side[0] else None, columns]


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("1,2,3\n4,5,6\n7,8,9\n", [[1, 2, 3], [4, 5, 6], [7, 8, 9]]),
        ("1,2,3,4,5,6\n7,8,9,10,11,12\n", np.arange(1, 13).reshape(2, 6)),
        ("1,0.5\n2,0.7\n3,0.1\n4,0.9\n5,0.2\n", [[1, 0.5], [2, 0.7], [3, 0.1], [4, 0.9], [5, 0.2]]),
        (",2.5,3.1\n1.2,0.4,7.7\n", [[NAN, 2.5, 3.1], [1.2, 0.4, 7.7]]),
        (",1.5,2,2.5\n3,,4,4.5\n5,5.5,6,6.5\n", [[NAN, 1.5, 2, 2.5], [3, NAN, 4, 4.5], [5, 5.5, 6, 6.5]]),
        ("NA,2,3\n4,5,6\n", [[NAN, 2, 3], [4, 5, 6]]),
        ("1,,\n4,5,6\n", [[1, NAN, NAN], [4, 5, 6]]),
        ("1,,3\n4,,6\n", [[1, NAN, 3], [4, NAN, 6]]),
        ("1,2,NA\n4,5,NA\n", [[1, 2, NAN], [4, 5, NAN]]),
        ("S1,,\nS2,5,6\nS3,7,1\n", [[NAN, NAN], [5, 6], [7, 1]]),
        ("id,x,y\n1,,\n2,5,6\n3,,\n", [[NAN, NAN], [5, 6], [NAN, NAN]]),
        ("id,x,y\nAnn,,\nBo,5,6\nCy,,\n", [[NAN, NAN], [5, 6], [NAN, NAN]]),
        ("x,y\nNA,NA\n5,6\n", [[NAN, NAN], [5, 6]]),
        ("NO,visits\n31,4\n52,7\n", [[31, 4], [52, 7]]),
        ("what,x,y\n% fat,1,2\n#2,3,5\n", [[1, 2], [3, 5]]),
        ("Exported today, by Ann\n1,2,3\n3,4,5\n", [[1, 2, 3], [3, 4, 5]]),
        ("lipid,acid\n3,4\n5,7\n", [[3, 4], [5, 7]]),
        ("age,bmi\n61,22.5\n45,30.1\n", [[61, 22.5], [45, 30.1]]),
        ("id,sick,x\n1,True,2\n2,False,3\n", [[1, 2], [0, 3]]),
        ("x\n1.5\n2.5\n", [[1.5], [2.5]]),
        ("1.5,2.5,7\n", [[1.5, 2.5, 7]]),
        ("100,200,300\n450,120,610\n", [[100, 200, 300], [450, 120, 610]]),
        ("1.234\t5.678\n9.012\t3.456\n", [[1.234, 5.678], [9.012, 3.456]]),
        ("Sample 11,5\nSample 12,7\n", [[5], [7]]),
        ("id,x,y\na,1,2\nb,3,5\nTotal,9,9\n", [[1, 2], [3, 5], [9, 9]]),
        ("Operator,Ann\nGain,2.5\nnm,A\n200,0.5\n201,0.7\n202,0.1\n203,0.2\n", [[0.5], [0.7], [0.1], [0.2]]),
    ],
)
def test_data_is_not_taken_for_labels(tmp_path, text, values):
    assert_values(read_file(tmp_path, text).tensor, values)


@pytest.mark.parametrize("spelling", ["", " ", "NA", "NaN", "nan", "N/A", "n/a", "#N/A", "null", "NULL", "."])
def test_spellings_of_missing(tmp_path, spelling):
    assert_values(read_file(tmp_path, f"x,y\n{spelling},2\n3,{spelling}\n").tensor, [[NAN, 2], [3, NAN]])


def test_further_spellings_of_missing(tmp_path):
    reading = read_file(tmp_path, "x,y\n<LOD,2\n-999.0,4\n5,6\n", missing=["<lod", "-999"])
    assert_values(reading.tensor, [[NAN, 2], [NAN, 4], [5, 6]])


COUNTED = "dose,x,y\n" + "".join(f"{10 * row},{row * row % 7}.5,{row % 3}.25\n" for row in range(6))


@pytest.mark.parametrize(
    ("text", "option", "settings"),
    [
        (
            'x,y\n"1,234",5\n"2,500",7\n',
            "decimal",
            {".": [[1234, 5], [2500, 7]], ",": [[1.234, 5], [2.5, 7]]},
        ),
        ("x;y\n1.234;5\n2.500;7\n", "decimal", {",": [[1234, 5], [2500, 7]], ".": [[1.234, 5], [2.5, 7]]}),
        ("400,417\n1,2\n3,5\n", "header", {True: [[1, 2], [3, 5]], False: [[400, 417], [1, 2], [3, 5]]}),
        (",2,3\n4,5,9\n", "header", {True: [[5, 9]], False: [[NAN, 2, 3], [4, 5, 9]]}),
        (
            "x,y\n1,\n,\n3,4\n",
            "blank_rows",
            {"skip": [[1, NAN], [3, 4]], "missing": [[1, NAN], [NAN] * 2, [3, 4]]},
        ),
        ("id,a,b\nname,first,second\nr,1,2\ns,3,5\n", "skip_rows", {1: [[1, 2], [3, 5]]}),
        (
            COUNTED,
            "row_labels",
            {
                "none": np.loadtxt(COUNTED.splitlines()[1:], delimiter=","),
                "dose": np.loadtxt(COUNTED.splitlines()[1:], delimiter=",")[:, 1:],
            },
        ),
    ],
)
def test_an_ambiguous_file_names_the_option_that_settles_it(tmp_path, text, option, settings):
    with pytest.raises(ReadError, match=option):
        read_file(tmp_path, text)
    for setting, values in settings.items():
        assert_values(read_file(tmp_path, text, **{option: setting}).tensor, values)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("id,x,y\na,1,2\nb,3,oops\nc,5,6\n", r"row 3, column 3 \('y'\): 'oops'"),
        ("Title\n\nid,x,y\na,1,<0.5\nb,3,4\n", r"row 4, column 3 \('y'\): '<0.5'"),
        ("id,x,y\na,n.d.,n.d.\nb,3,4\nc,5,6\n", r"row 2, column 2 \('x'\): 'n.d.'"),
        ("id,x,y\nS1,low,high\nS2,3,4\nS3,5,6\n", r"row 2, column 2 \('x'\): 'low'"),
        ("x,y\n1.5,2\noops,4\n5.5,6\n", r"row 3, column 1 \('x'\): 'oops'"),
        ("x,y\n<1,2\n<2,4\n5,6\n", r"row 2, column 1 \('x'\): '<1'"),
        ("1.5,oops,3\n4,5,6\n7,8,9\n", "row 1, column 2: 'oops'"),
        ("oops,2.5,3.7\n4.1,5.3,6.2\n7.5,8.1,2.2\n", "row 1, column 1: 'oops'"),
        ("<1,<2,3.5\n4,5,6\n7,8,9\n", "row 1, column 1: '<1'"),
        ("id,x,y\na,1,12%\nb,3,15%\n", r"column 3 \('y'\): '12%'"),
        ("id,x,y\na,1,2.5-\nb,3,1.5-\n", "'2.5-'"),
        ("id,x,y\na,1,2\nb,-Inf,4\n", "row 3, column 2.*infinite"),
        ("x;y\n1,234;2,345\n3,456;4,567\n5,678;6.5\n", "decimal"),
        ("id,x,y\na,1,1_000\nb,3,4\n", "'1_000'"),
        ("id;x;y\na;1,5;2,5\nb;3,5;4.5\n", "'4.5' is not a number.*decimal"),
        ("id,x,y\na,1,2\nb,3,4\nid,x,y\nc,5,6\n", "row 4"),
        ("id,x,y\na,1,2\nb,3\nc,5,6\n", "row 3 has 2 cells but the header in row 1 has 3"),
        ("id,x,y\na,1,2\nb,3,4,5\nc,5,6\n", "row 3 has 4 cells"),
        ("1,2,3\n4,5,6\n7,8\n", "row 3 has 2 cells"),
        ("1,2\n4,5,6\n7,8,9\n", "row 1 has 2 cells"),
        ("x,y\n1,5,2,5\n3,5,4,5\n", "cells"),
        ('id,x,y\n"a,1,2\nb,3,4\nc,5,6\n', "row 2 opens a quotation mark"),
        ("id,x,y\n", "no rows"),
        ("just,some\nwords,here\n", "no .* of numbers"),
        ("\n\n", "empty"),
        (b"", "empty"),
        (bytes(range(256)), "neither text nor"),
        (b"\x80\x04\x95abc", "pickle"),
        (gzip.compress(CLEAN.encode())[:-12], "damaged or cut short"),
    ],
)
def test_a_fault_is_reported_with_its_place(tmp_path, text, message):
    with pytest.raises(ReadError, match=message):
        read_file(tmp_path, text)


def test_stray_text_far_below_the_sample_is_found(tmp_path):
    lines = [f"{row % 7}.5,{row % 5}.25" for row in range(3000)]
    lines[2500] = "1.5,oops"
    with pytest.raises(ReadError, match="row 2501, column 2"):
        read_file(tmp_path, "\n".join(lines))


def test_the_decimal_mark_may_show_only_far_below(tmp_path):
    values = read_file(tmp_path, "x;y\n" + "1.000;2\n" * 2000 + "0,5;3\n").tensor.values
    assert (values[0, 0], values[-1, 0]) == (1000, 0.5)


def test_many_settings_above_a_few_wide_rows(tmp_path):
    values = np.random.default_rng(0).random((4, 300)).round(4)
    settings = "".join(f"setting {letter},{number}.5\n" for number, letter in enumerate("abcdefghijklmnop"))
    rows = [",".join(map(str, row)) for row in [range(400, 700), *values]]
    assert_values(read_file(tmp_path, settings + "\n".join(rows)).tensor, values)


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1252", ["Größe µm", "José"]),
        ("cp1251", ["Температура воздуха", "Давление воды"]),
        ("cp932", ["サンプルの温度", "あたらしい圧力"]),
    ],
)
def test_a_legacy_code_page_is_guessed_aloud(tmp_path, encoding, names):
    reading = read_file(tmp_path, f"{names[0]},{names[1]}\n1,2\n3,5\n".encode(encoding))
    assert reading.tensor.labels[1] == names
    assert encoding in reading.warnings[0]


def test_a_stray_byte_does_not_spoil_the_other_labels(tmp_path):
    content = "id,Größe,Müller,".encode() + "José\na,1,2,3\n".encode("cp1252")
    assert read_file(tmp_path, content).tensor.labels[1] == ["Größe", "Müller", "José"]


def test_the_encoding_can_be_set(tmp_path):
    content = "id,Łódź\na,1\n".encode("cp1250")
    assert read_file(tmp_path, content, encoding="cp1250").tensor.labels[1] == ["Łódź"]
    for wrong, message in [("utf-8", "not valid utf-8 near byte 3"), ("zip", "unknown encoding")]:
        with pytest.raises(ReadError, match=message):
            read_file(tmp_path, content, encoding=wrong)


def test_the_answer_says_what_was_understood(tmp_path):
    text = "Trial\n\nid;group;x;y;z\n1;a;1,5;2;3\n\n2;b;4;5;6\n"
    reading = read_file(tmp_path, text, exclude=["Z"])
    assert_values(reading.tensor, [[1.5, 2], [4, 5]])
    assert (reading.skipped_rows, reading.skipped_columns) == ([1, 2, 5], ["group", "z"])
    assert reading.understood == {
        "encoding": "utf-8",
        "delimiter": ";",
        "decimal": ",",
        "header": True,
        "row_labels": "id",
    }
    assert [warning.split(":")[1] for warning in reading.warnings] == [" column 2 ('group')", " 1"]


@pytest.mark.parametrize("text", [CLEAN, BARE])
def test_a_clean_file_has_no_warnings(tmp_path, text):
    assert read_file(tmp_path, text).warnings == []


def test_columns_of_a_table_without_a_header_go_by_number(tmp_path):
    tensor = read_file(tmp_path, BARE, row_labels="3", exclude=["1"]).tensor
    assert_values(tensor, [[2.25], [-5]])
    assert tensor.labels == [["3", "6000.5"], None]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"exclude": ["zz"]}, "no column 'zz'; did you mean 'z'"),
        ({"variable": "X"}, "`variable` does not apply"),
        ({"value": "x"}, "need `index`"),
        ({"delimiter": "ab"}, "one character"),
        ({"exclude": COLUMNS}, "no column of numbers"),
    ],
)
def test_an_option_that_does_not_fit_is_refused(tmp_path, options, message):
    with pytest.raises(ReadError, match=message):
        read_file(tmp_path, CLEAN, **options)
