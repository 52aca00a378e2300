"""The ring buffer, trigger edges, signal quality, channel labels and the montage."""

import itertools

import numpy as np
import pytest

from acquisition.channels import ChannelError, canonical_label, channel_indices
from acquisition.errors import UnusableStream
from acquisition.live.edges import TriggerDecoder, light_onsets
from acquisition.live.montage import resolve_montage
from acquisition.live.quality import assess_channels, describe_channel_faults
from acquisition.live.ring_buffer import RingBuffer


@pytest.mark.parametrize("seed", range(10))
def test_the_ring_buffer_agrees_with_a_list(seed):
    rng = np.random.default_rng(seed)
    ring, everything = RingBuffer(int(rng.integers(1, 40)), 3), np.empty((0, 3))
    for _ in range(60):
        chunk = rng.normal(size=(rng.integers(0, 60), 3))
        ring.write(chunk)
        everything = np.vstack([everything, chunk])
        start, stop = sorted(rng.integers(ring.oldest, ring.n_written + 1, 2))
        np.testing.assert_array_equal(ring.read(start, stop), everything[start:stop].T)
    for start, stop in [(ring.oldest - 1, ring.n_written), (ring.oldest, ring.n_written + 1)]:
        with pytest.raises(IndexError):
            ring.read(start, stop)


@pytest.mark.parametrize(
    ("idle", "base"), [(0, 0), (-1, 0), (0xFF00, 0xFF00), (-8191999, -8192000), (255, 0)]
)
@pytest.mark.parametrize("chunk", [1, 2, 7, 64, 10_000])
def test_trigger_edges_do_not_depend_on_idle_level_or_chunks(idle, base, chunk):
    channel = np.full(500, idle, dtype=np.float32)
    events = [(20, 7), (30, 7), (40, 7), (62, 200), (300, 2)]
    for sample, code in events:
        channel[sample : sample + 3] = base + code
    decoder = TriggerDecoder(250)
    parts = (decoder.feed(channel[at : at + chunk]) for at in range(0, 500, chunk))
    assert list(itertools.chain(*parts)) == events


def test_a_level_that_is_held_becomes_the_idle_level():
    channel = np.array([0] * 5 + [255] * 300 + [9] * 2 + [255] * 5 + [9] * 2 + [np.nan, 255])
    assert [edge.code for edge in TriggerDecoder(250).feed(channel)] == [255, 9, 9]


def test_the_real_photodiode_has_its_64_onsets(real_data):
    diode = np.load(real_data / "openvep32" / "continuous-aux.npy")[1]
    published = np.flatnonzero(np.diff((diode > 20).astype(int)) == 1) + 1
    np.testing.assert_allclose(light_onsets(diode, 250), published, atol=1)
    np.testing.assert_allclose(light_onsets(diode * 1e-6 - 3, 250), published, atol=1)
    assert len(published) == 64


def test_noise_and_darkness_have_no_onsets():
    assert len(light_onsets(np.random.default_rng(0).normal(size=5000), 250)) == 0
    assert len(light_onsets(np.zeros(5000), 250)) == 0


@pytest.mark.parametrize(("unit", "offset"), [(1, 0), (1e-6, 0), (1, 75_000), (44.7, -9e4)])
def test_quality_names_each_fault_in_any_unit(unit, offset):
    eeg = np.random.default_rng(0).normal(0, 10, (9, 500))
    eeg[0] *= 1e-4
    eeg[1] = np.minimum(eeg[1], 2)
    eeg[2] += 150 * np.sin(2 * np.pi * 60 * np.arange(500) / 250)
    eeg[3] *= 10
    eeg[4] = np.nan
    eeg[5, 100] = np.nan
    found = assess_channels((eeg + offset) * unit, 250, list("abcdefghi"))
    assert [c.problem for c in found] == [
        "flat",
        "railed",
        "mains",
        "noisy",
        "missing",
        *[None] * 4,
    ]


def test_one_dead_channel_is_a_warning_and_a_hopeless_montage_is_refused():
    eeg = np.random.default_rng(0).normal(size=(2, 500)) * [[0], [1]]
    (warning,) = describe_channel_faults(assess_channels(eeg, 250, ["O1", "O2"]))
    assert warning.startswith("Channel O1: flat")
    for spoilt, message in [(eeg * 0, "every channel"), (eeg * [[np.nan], [1]], "NaN for O1")]:
        with pytest.raises(UnusableStream, match=message):
            describe_channel_faults(assess_channels(spoilt, 250, ["O1", "O2"]))


@pytest.mark.parametrize("label", ["Oz", "OZ", "oz", "EEG Oz-Ref", "EEG OZ-LE", " Oz..", "Oz-A1"])
def test_spellings_of_one_site(label):
    assert canonical_label(label) == "OZ"


def test_old_names_are_found_and_twins_or_bipolar_pairs_are_not_guessed():
    assert channel_indices(["T5", "T6"], ["P8", "P7"]) == [1, 0]
    with pytest.raises(ChannelError, match="could be"):
        channel_indices(["OZ", "EEG Oz-Ref"], ["Oz"])
    with pytest.raises(ChannelError, match="no channel Oz"):
        channel_indices(["Oz-O1"], ["Oz"])


def test_counters_are_never_decoded_and_column_order_does_not_matter():
    one = resolve_montage(5, ["Counter", "O2", "Battery", "EEG O1-Ref", "Fp1"])
    other = resolve_montage(2, ["O1", "O2"])
    assert (one.eeg, other.eeg) == ((3, 1), (0, 1))


def test_labels_name_a_stream_that_does_not_name_its_sites():
    for declared in (None, ["Ch0", "Ch1"]):
        assert resolve_montage(2, declared, ["counter", "Oz"]).channels == ("Oz",)


def test_labels_overrule_the_sites_that_a_stream_names_and_say_so():
    montage = resolve_montage(3, ["Fp1", "O1", "O2"], ["Oz", "EEG O1-Ref", "Cz"])
    assert (montage.eeg, montage.channels) == ((1, 0), ("EEG O1-Ref", "Oz"))
    assert montage.notes[0].endswith("own names: Fp1 is Oz, O2 is Cz.")
    assert resolve_montage(2, ["Ch0", "O1"], ["Oz", "o1"]).notes == ()


def test_the_reference_is_subtracted_from_the_eeg_alone():
    names, row = ["O1", "Pz", "M1", "M2", "diode"], np.array([[30_000, 7, -30_000, 0, 5]], "int16")
    linked = resolve_montage(5, names, photodiode="diode", reference=["M1", "M2"])
    assert linked.extract_signals(row).tolist() == [[45_000, 15_007, 5]]
    lone = resolve_montage(5, names, reference=["Pz"])
    assert (lone.channels, lone.extract_signals(row).tolist()) == (("O1",), [[29_993]])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((3, None), "does not name its 3 channels.*amplifier.labels"),
        ((3, None, ["O1", "O2"]), "2 labels but the stream has 3"),
        ((2, ["Ch0", "Ch1"]), "amplifier.channels"),
        ((2, ["O1", "O2"], None, ["Oz"]), "no channel Oz among O1, O2"),
        ((2, ["O1", "O2"], None, ["O1", "o1"]), "twice"),
        ((2, ["O1", "O2"], None, None, "Trig"), "amplifier.trigger_channel"),
        ((2, ["O1", "O2"], ["Oz"]), "1 labels but the stream has 2.*leave it out"),
        ((2, ["O1", "O2"], None, None, None, None, ["Cz"]), "amplifier.reference"),
        ((2, ["O1", "O2"], None, ["O1"], None, None, ["O1"]), "O1 is the reference"),
    ],
)
def test_unclear_channels_are_asked_for(arguments, message):
    with pytest.raises(UnusableStream, match=message):
        resolve_montage(*arguments)
