"""Which source supplies the start code, where a target's code only announces its trial."""

import numpy as np
import pytest

from acquisition.errors import FileFormatError
from acquisition.files.continuous.columns import Columns
from acquisition.files.continuous.events.codes import EventMap
from acquisition.files.continuous.events.onsets import find_onsets
from acquisition.files.continuous.recording import ColumnSettings, Event, Recording


def onsets(events, event_map, sources):
    recording = Recording("a.xdf", np.zeros((1, 2000)), 250, ("Oz",), ("",), tuple(events))
    settings = ColumnSettings(event_sources=sources)
    found = find_onsets(recording, Columns(recording, settings), settings, event_map)
    return [(onset.sample, onset.target) for onset in found]


def test_sources_that_disagree_on_the_start_are_each_counted_once():
    events = [Event(100, "1", "left"), Event(200, "9", "left")]
    events += [Event(900, "2", "right"), Event(1000, "9", "right")]
    with pytest.raises(FileFormatError, match="in 2 places that disagree") as raised:
        onsets(events, EventMap({"1": 0, "2": 1}, start="9"), ("left", "right"))
    assert "(left: 9 (once); right: 9 (once))" in str(raised.value)


def test_start_words_that_are_each_in_one_source_are_combined():
    events = [Event(100, "1", "left"), Event(200, "go left", "left")]
    events += [Event(900, "2", "right"), Event(1000, "go right", "right")]
    event_map = EventMap({"1": 0, "2": 1}, start="go *")
    assert onsets(events, event_map, ("left", "right")) == [(200, 0), (1000, 1)]
