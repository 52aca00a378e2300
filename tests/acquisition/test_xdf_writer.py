import errno
import os
import threading

import numpy as np
import pytest
import pyxdf

from acquisition.errors import AcquisitionFailure, FileFormatError
from acquisition.files import xdf_writer
from acquisition.files.xdf_headers import eeg_header
from acquisition.files.xdf_loader import load_streams
from acquisition.files.xdf_writer import XdfWriter


def write(path, value_format="float32", dtype=np.float32):
    values = np.random.default_rng(0).integers(-100, 100, (30, 2)).astype(dtype)
    stamps = 50 + np.arange(30) / 100
    writer = XdfWriter(path, eeg_header("<amp & co>", 100, ["O1", "Ö2"], value_format), ["marks"])
    writer.open(threaded=False)
    for at in range(0, 30, 10):
        writer.add_samples(values[at : at + 10], stamps[at : at + 10])
        writer.add_clock_offset(stamps[at], 7.0)
        writer.add_marker("marks", f"é{at}", stamps[at] + 7)
        writer.flush()
    writer.close()
    return values, stamps


@pytest.mark.parametrize(
    ("value_format", "dtype"),
    [("float32", np.float32), ("double64", np.float64), ("int16", np.int16), ("int32", np.int32)],
)
def test_pyxdf_reads_what_was_written(tmp_path, value_format, dtype):
    values, stamps = write(tmp_path / "a.xdf", value_format, dtype)
    (eeg, marks), _ = pyxdf.load_xdf(tmp_path / "a.xdf")
    np.testing.assert_array_equal(eeg["time_series"], values)
    np.testing.assert_allclose(eeg["time_stamps"], stamps + 7, atol=1e-6)
    np.testing.assert_allclose(marks["time_stamps"], stamps[::10] + 7, atol=1e-6)
    assert marks["time_series"] == [["é0"], ["é10"], ["é20"]]
    assert eeg["info"]["name"] == ["<amp & co>"]
    assert eeg["footer"]["info"]["sample_count"] == ["30"]


def test_a_file_cut_at_any_byte_opens_with_all_its_whole_chunks(tmp_path):
    values, _ = write(tmp_path / "a.xdf")
    whole, counts = (tmp_path / "a.xdf").read_bytes(), []
    for length in range(len(whole) + 1):
        (tmp_path / "cut.xdf").write_bytes(whole[:length])
        streams = load_streams(tmp_path / "cut.xdf")
        read = streams[0]["time_series"] if streams else values[:0]
        np.testing.assert_array_equal(read, values[: len(read)])
        counts.append(len(read))
    assert counts == sorted(counts)
    assert set(counts) == {0, 10, 20, 30}


def test_zeros_left_by_a_power_cut_cost_nothing(tmp_path):
    values, _ = write(tmp_path / "a.xdf")
    with (tmp_path / "a.xdf").open("ab") as file:
        file.write(bytes(4096))
    np.testing.assert_array_equal(load_streams(tmp_path / "a.xdf")[0]["time_series"], values)


def test_another_kind_of_file_is_refused(tmp_path):
    (tmp_path / "a.xdf").write_text("hello")
    with pytest.raises(FileFormatError, match="not an XDF"):
        load_streams(tmp_path / "a.xdf")


def test_a_recording_is_never_overwritten(tmp_path):
    write(tmp_path / "a.xdf")
    before = (tmp_path / "a.xdf").read_bytes()
    with pytest.raises(AcquisitionFailure):
        write(tmp_path / "a.xdf")
    assert (tmp_path / "a.xdf").read_bytes() == before


def test_a_full_disk_is_reported_with_a_remedy(tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    writer = XdfWriter(tmp_path / "a.xdf", eeg_header("amp", 100, ["O1"]), [])
    writer.open(threaded=False)
    monkeypatch.setattr(os, "fsync", full)
    writer.close()
    assert "No space left" in str(writer.error)
    assert "free some disk space" in str(writer.error)


@pytest.fixture
def stalled(tmp_path, monkeypatch):
    """A writer whose disk takes nothing until the event is set."""
    writer, disk = (
        XdfWriter(tmp_path / "a.xdf", eeg_header("amp", 100, ["O1"]), []),
        threading.Event(),
    )
    writer.open(threaded=False)
    flush = writer.flush
    monkeypatch.setattr(writer, "flush", lambda: disk.wait() and flush())
    monkeypatch.setattr(xdf_writer, "_CLOSE_TIMEOUT_S", 0.01)
    writer._thread.start()
    yield writer, disk
    disk.set()
    writer.close()
    writer._thread.join()


def add_seconds(writer, count):
    for second in range(count):
        writer.add_samples(np.ones((100, 1)), second + np.arange(100) / 100)


def test_a_disk_that_stalls_at_closing_is_an_error_and_gets_the_rest_if_it_returns(stalled):
    writer, disk = stalled
    add_seconds(writer, 3)
    writer.close()
    assert writer.is_stalled
    assert "stalled" in str(writer.error)
    assert "last 3 s" in str(writer.error)
    disk.set()
    writer._thread.join()
    assert load_streams(writer.path)[0]["footer"]["info"]["sample_count"] == ["300"]


def test_the_backlog_ends_at_a_minute(stalled):
    writer, disk = stalled
    add_seconds(writer, 60)
    assert writer.error is None
    add_seconds(writer, 600)
    assert "stalled" in str(writer.error)
    disk.set()
    writer.close()
    writer._thread.join()
    assert len(load_streams(writer.path)[0]["time_stamps"]) == 6100


def test_any_failure_of_the_thread_is_reported(tmp_path):
    writer = XdfWriter(tmp_path / "a.xdf", eeg_header("amp", 100, ["O1"]), [])
    writer.open()
    writer.add_samples(np.ones((3, 1)), np.arange(2.0))
    writer._thread.join()
    assert "ValueError" in str(writer.error)
