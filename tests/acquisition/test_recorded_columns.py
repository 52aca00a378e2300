import numpy as np
import pytest

from acquisition.channels import ChannelError
from acquisition.files.continuous.columns import Columns, Role, role_of
from acquisition.files.continuous.events.codes import EventMap, normalise_code
from acquisition.files.continuous.events.levels import find_level_changes
from acquisition.files.continuous.recording import ColumnSettings, Recording

NOISE = np.random.default_rng(0).normal(size=(3, 1000))


@pytest.mark.parametrize(
    "label",
    [
        *("Timestamp", "Counter", "Interpolate", "HardwareMarker", "ACC_X", "SampleCounter"),
        *("DeviceTrigger", "STETriggerIn", "Trig1", "Battery Level", "Gyroscope Y", "Status"),
        *("Validation Indicator", "Sample Index", "Other", "Accelerometer Z", "TRG", "STI 014"),
        *("AUX_1", "EXG3", "HEOG", "Unnamed: 0", ""),
    ],
)
def test_these_are_not_eeg_even_when_typed_so(label):
    assert role_of(label, "EEG") is not Role.EEG


@pytest.mark.parametrize(
    "label", ["EEG Oz-Ref", "A17", "Ch0", "EXG Channel 3", "Right AUX", "EEG 1"]
)
def test_these_are_eeg(label):
    assert role_of(label) is Role.EEG


def decoded(columns, settings, labels=None):
    recording = Recording("a", np.array(columns), 250, labels, ("",) * len(columns))
    return Columns(recording, settings).choose_channels()


def test_unnamed_markers_batteries_and_dead_channels_are_known_by_their_values():
    marker, battery = np.arange(1000) % 300 == 7, np.repeat([93.3, 86.7], 500)
    assert decoded(
        [NOISE[0], marker, battery, np.full(1000, 187_500), NOISE[1]], ColumnSettings()
    ) == [
        0,
        4,
    ]


def test_an_unnamed_counter_calls_for_labels():
    columns = [*NOISE, np.arange(1000.0)]
    with pytest.raises(ChannelError, match="column 4 is a counter"):
        decoded(columns, ColumnSettings())
    assert decoded(columns, ColumnSettings(labels=["C3", "C4", "accel x", "counter"])) == [0, 1]


def test_labels_in_the_wrong_order_do_not_rename_a_site():
    with pytest.raises(ChannelError, match="rename TP9"):
        decoded(NOISE[:2], ColumnSettings(labels=["POz", "TP9"]), ("TP9", "Right AUX"))


@pytest.mark.parametrize(
    ("values", "mask", "events"),
    [
        ([0, 0, 3, 3, 0, 3, 4, 0], None, [(2, "3"), (5, "3"), (6, "4")]),
        ([-1, -1, 3, -1, 0, -1, 3, -1], 255, [(2, "3"), (6, "3")]),
        ([0, 5, 5, 5, 5, 5, 5, 0], None, [(1, "5")]),
        ([0, 12.5, np.nan, 300], None, [(1, "12.5"), (3, "300")]),
        ([-8191999] * 4 + [-8191997, -8191999], 255, [(4, "3")]),
        ([0, 3, 3, 3, 2, 0], None, [(1, "3")]),
        ([0, 1, 3, 7, 7, 7, 6, 4, 0], None, [(1, "7")]),
        ([0, 2, 2, 3, 0], None, [(1, "3")]),
        ([0, 3, 2, 0], None, [(1, "3")]),
        ([0, 3, 4, 4, 4, 0, 2, 0], None, [(1, "4")]),
        ([0, 1.4, 3, 3, 3, 0.7, 0], None, [(1, "3")]),
        ([255] * 9 + [131, 3, 3, 3, 7, 255], None, [(9, "3")]),
        ([0, 1, 1, 1, 2, 2, 2, 0], None, [(1, "1"), (4, "2")]),
        ([0, np.float32(8.57), 0, 257, 0], None, [(1, "8.57"), (3, "257")]),
        ([0, 8.5, 0], 255, [(1, "8.5")]),
    ],
)
def test_trigger_levels(values, mask, events):
    found = find_level_changes(np.array(values, dtype=float), 250, EventMap({}), mask)
    assert [(event.sample, event.code) for event in found] == events


def test_codes_have_one_spelling():
    codes = ["10.0", " 007", "0", "100", "12.50", "S  1"]
    assert [normalise_code(code) for code in codes] == ["10", "7", "0", "100", "12.5", "S 1"]
