import numpy as np
import pytest

from acquisition.errors import FileFormatError
from acquisition.files.sequence_text import read_sequence_text
from app.config.loader import load_config

CODES = np.random.default_rng(0).integers(0, 2, (4, 31))


def lines(rows, mark=" ", form="{}", start=""):
    return "\n".join(
        start.format(number) + mark.join(map(form.format, row)) for number, row in enumerate(rows)
    )


LAYOUTS = {
    "spaces": "# four codes, 31 steps\n" + lines(CODES),
    "commas": lines(CODES, ",") + "\n\n",
    "Excel": "\ufeff" + lines(CODES, ";", "{},0").replace("\n", ";\r\n"),
    "tabs": "% by MATLAB\n" + lines(CODES, "\t"),
    "savetxt": lines(CODES, " ", "{:.18e}"),
    "words": lines(CODES, ""),
    "named words": lines(CODES, "", start="key{}: ") + "  // the last",
    "named rows": "Our codes\n" + lines(CODES, ", ", start="k{}, "),
    "columns": "a,b,c,d\n" + lines(CODES.T, ","),
    "pandas": "," + lines([range(31)], ",") + "\n" + lines(CODES, ",", start="{},"),
    "pandas columns": ",0,1,2,3\n" + lines(CODES.T, ",", start="{},"),
    "mindaffect": f"#stimTimes\n{lines([np.arange(31) * 1000 / 60])}\n\n\n#stimSeq\n{lines(CODES)}",
    "signs": lines(2 * CODES - 1),
    "list": str(CODES.tolist()).replace("], ", "],\n"),
    "JSON": f'{{"codes": {CODES.tolist()}}}',
    "wrapped by NumPy": np.array_repr(CODES),
    "numbered words": lines(CODES, "", start="{} "),
}


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_codes_are_read_however_they_were_saved(tmp_path, layout, encoding):
    (tmp_path / "codes.txt").write_bytes(LAYOUTS[layout].encode(encoding))
    np.testing.assert_array_equal(read_sequence_text(tmp_path / "codes.txt", 3), CODES)


@pytest.mark.parametrize("layout", ["pandas", "named words", "numbered words"])
def test_the_running_number_of_two_codes_is_no_luminance(tmp_path, layout):
    (tmp_path / "codes.txt").write_text(LAYOUTS[layout].rsplit("\n", 2)[0], encoding="utf-8")
    np.testing.assert_array_equal(read_sequence_text(tmp_path / "codes.txt", 2), CODES[:2])


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        (lines(CODES) + "\n0 1 x 1", "line 5: 'x' is not a number"),
        (lines(255 * CODES), "code 1 holds 255"),
        ("# nothing\n", "holds no codes"),
        ("0 0 0 0\n0 1 0 1", "code 1 never changes"),
        (lines(np.tile(CODES.T, (3, 10))), "93 rows and 40 columns.*codes_in"),
        (lines(CODES[:, :4]), "4 rows and 4 columns.*codes_in"),
    ],
)
def test_a_doubtful_file_is_refused(tmp_path, text, problem):
    (tmp_path / "codes.txt").write_text(text, encoding="utf-8")
    with pytest.raises(FileFormatError, match=problem):
        read_sequence_text(tmp_path / "codes.txt", 4)


def test_a_config_takes_its_codes_from_the_columns_if_it_says_so(tmp_path):
    (tmp_path / "codes.csv").write_text(lines(CODES.T, ","), encoding="utf-8")
    text = "sequences: {file: codes.csv, codes_in: columns}\ntargets: [{label: a}, {label: b}]"
    (tmp_path / "lab.yaml").write_text(text, encoding="utf-8")
    sequences = [target.sequence for target in load_config(tmp_path / "lab.yaml").targets]
    np.testing.assert_array_equal(sequences, CODES[:2])
