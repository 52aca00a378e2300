import numpy as np
import pytest

from acquisition.errors import FileFormatError
from acquisition.files.continuous.readers.csv_recording import read_csv
from acquisition.files.continuous.recording import ColumnSettings
from tests.acquisition.foreign_files import EEG, SITES, muse_rows, write_rows

ROWS = muse_rows()[:601]
HEADER, BODY = ROWS[:1], ROWS[1:]


def spelled(spell):
    return HEADER + [[spell(cell) for cell in row] for row in BODY]


def comma(cell):
    return cell.replace(".", ",")


def german(cell):
    return f"{float(cell):,.3f}".translate(str.maketrans(",.", ".,"))


SAVED_AGAIN = {
    "byte-order mark": (ROWS, ",", "utf-8-sig"),
    "UTF-16 with tabs": (ROWS, "\t", "utf-16"),
    "spaces": (ROWS, "  "),
    "decimal commas": (spelled(comma), ";"),
    "quoted decimal commas": (spelled(lambda cell: f'"{comma(cell)}"'), ","),
    "thousands": (spelled(lambda cell: f'"{float(cell):,.3f}"'), ","),
    "thousands and decimal commas": (spelled(german), ";"),
    "typographic minus": (spelled(lambda cell: cell.replace("-", "−")), ","),
    "full-width point": (spelled(lambda cell: cell.replace(".", "．")), ","),
    "title": ([["Session 3", "", "", "", ""], [], *ROWS], ","),
    "units": ([*HEADER, ["s", "uV", "uV", "uV", "code"], *BODY], ","),
    "empty rows and a second header": ([*ROWS[:99], [""] * 5, *HEADER, *ROWS[99:], []], ","),
    "trailing delimiters": ([[*row, ""] for row in ROWS], ","),
}


@pytest.mark.parametrize("form", SAVED_AGAIN)
def test_a_table_saved_another_way_reads_the_same(tmp_path, form):
    recording = read_csv(write_rows(tmp_path / "a.csv", *SAVED_AGAIN[form]), ColumnSettings())
    assert (recording.labels[1:4], recording.fs, recording.bad_spans) == (tuple(SITES), 250, ())
    np.testing.assert_array_equal(recording.data[1:4], EEG[:, :600])


def test_a_table_without_a_header_takes_the_configs_labels(tmp_path):
    path = write_rows(tmp_path / "a.csv", BODY)
    with pytest.raises(FileFormatError, match="all 5 columns"):
        read_csv(path, ColumnSettings())
    assert read_csv(path, ColumnSettings(labels=["timestamp", *SITES, "marker"])).fs == 250


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (
            [*ROWS[:9], ["5000.032", "1", "(2.9)", "3", "0"], *ROWS[10:]],
            r"line 10: O1 is '\(2.9\)'",
        ),
        ([*ROWS[:9], ["5000.032", "1", "2", "9", "3", "0"], *ROWS[10:]], "line 10: 6 values"),
        (HEADER + BODY[::-1], "backwards"),
        (HEADER + [["1.7E+09", *row[1:]] for row in BODY], "rounded"),
        ([row[1:] for row in ROWS], "no `timestamps` column"),
        ([["%Sample Rate = 125 Hz"], *ROWS], "declares 125 Hz.*250"),
        (HEADER, "no rows of numbers"),
    ],
)
def test_what_cannot_be_read_safely_is_refused(tmp_path, rows, message):
    with pytest.raises(FileFormatError, match=message):
        read_csv(write_rows(tmp_path / "a.csv", rows), ColumnSettings())
