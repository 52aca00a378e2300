"""The constants of `auto` that were tuned, each with what a larger value trades.

They were chosen on the public recordings and the virtual participant. After changing one, run
`auto_accuracy.py`, `gaze.py` and `sequences.py` in `benchmarks/`. docs/model.md has the symbols.
"""

from decoding.scoring.confidence import Temperature

# Noise
AR_MEMORY_S = 0.048  # whitens narrower peaks; needs more calibration and a longer lead
AR_FLOOR = 0.01  # survives band-passed recordings; whitens less in time
STOP_BAND_NOISE = 2.0  # suits raw EEG to a low-passed calibration; whitens less near the edge
SENSOR_FLOOR = 0.0005  # survives duplicated channels; cancels less of what channels share
BURST_S, BURST_POWER = 0.05, 1.3  # keeps more clean EEG at full weight; lets more artifact in
ARTIFACT_WEIGHT = 0.2  # refits the drift around smaller blinks; takes longer
CHANNEL_MISFIT = 8.0  # spares more good channels; repairs a bad one later

# Regressors. More of them fit a response more closely, and need more calibration.
N_SHARED_HARMONICS, N_PRIVATE_HARMONICS = 4, 3
SMOOTH_HZ = 8.0  # shares a harmonic over more targets; blurs its change with frequency
KERNEL_SPREAD_S = 0.05  # holds a longer transient response; has more weights
KERNEL_STEP_S = 0.008  # has fewer weights; loses the highest harmonics
ADAPTATION_S, ONSET_S = 0.25, 0.2  # follow a slower settling; blur a quick one
# The power of each group against the noise in a typical person, which a short calibration leans on.
USUAL_POWERS = {"shared": 0.008, "private": 0.003, "edge": 0.012, "fading": 0.003, "onset": 0.002}

# Sequences, which have no harmonics to lean on
SEQUENCE_EARLY_S = 0.06  # of the lead; gains more of the first response, and of the gaze's arrival
SEQUENCE_STEPS_S = {0.008: 0.25, 0.02: 0.75}  # each KERNEL_STEP_S, and its share of the power
CROWDING_S, CROWDING_POWER = 0.015, 0.005  # let an edge's wave depend on older edges, and more

# Fitting
MOST_SOURCES = 6  # uses weaker scalp patterns; scores more slowly
SOURCE_CROWDING = 0.15  # takes less noise for a source; drops more weak real ones
DELAY_SHARED = 0.7  # predicts more of a target's delay from like targets; follows its own less
PROBE_STRENGTH = 0.1  # finds strong sources more exactly; mistakes more noise for weak ones
TRUST_IN_USUAL_POWERS = 2.0  # in weights; steadier on little data, worse for an unusual person
REMAINDER_POWER, REMAINDER_HZ = 1.7, (5.0, 55.0)  # keeps more that no regressor holds, noise too
USUAL_REMAINDER = 0.8  # the share of that which is kept where no trial repeats; the same
TRUST_IN_USUAL_REMAINDER = 20.0  # as its energy; is steadier, and slower to see that none repeats
REMAINDER_TRIALS = 2.0  # of a target, at which half of that is believed; one cannot show a repeat
DELAY_SPREAD_S = 0.004  # aligns trials that lie further apart; lets noise align too
LEAST_JITTER_S = 0.0025  # forgives more jitter; tells neighbouring phases apart more slowly
FRAMES_DOUBT_NATS = 3.0  # keeps to the stated frames in noise; is slower to see others
SOME_NATS = 2.5  # of held-out information; rejects more empty calibrations, and more weak ones
CLEAR_NATS = 3.0  # the same, for using power beside templates

# Scoring
GAIN_VARIANCE = 0.3**2  # forgives wandering attention; takes less from a response's size
COVARIANCE_TRUST_S = 2.0  # keeps to the calibration's noise; adapts less to the trial's own
TEMPLATE_TEMPERATURE = Temperature(0.9)  # stops sooner; errs more
POWER_TEMPERATURE = Temperature(0.7)  # the same
TEMPERATURE_LOG_SD = 0.25  # follows held-out trials further from those; is noisier on few
N_POWER_HARMONICS, N_POWER_SOURCES = 3, 3  # gather more response, and more noise
POOL_NATS_PER_S, POOL_TEMPLATE_WEIGHT = 28.0, 0.85  # stop sooner; err more
POOL_JITTER_S, SELF_TRAINED_JITTER_S = 0.006, 0.003  # as LEAST_JITTER_S

# A moving gaze
MOVING_GAIN = 0.8  # the gain expected of a look in mid flicker; selects sooner, misses weaker ones
RECENT_S = 1.5  # read by the experts that need no phase; finds weaker looks, follows more slowly
ALPHA_ALLOWED = 1.3  # times the calibration's; trusts the alpha band longer, and closed eyes too
LATEST_ARRIVAL_S, LATE_NATS = 0.5, 4.0  # cut less that is good from a calibration, and less bad

# The lag. Larger probabilities follow a change sooner, and mistake more neighbours for one.
LAG_CHANGED, POOL_LAG_CHANGED = 0.1, 0.3  # before the first trial
LAG_JUMP, LAG_DRIFT_S = 0.01, 0.0012  # from one trial to the next
LAG_FIRMNESS = 1.0  # per second; errs less while nothing changes, and more just after a change
POOL_DOUBT = 3.0  # in other people's templates; keeps a weak person's lag, and follows less
OUTLIERS, OUTLIER_JITTER_S = 0.03, 0.006  # trials whose own delay is unusual
NO_RESPONSE = 0.05  # the weight of a trial with no response, which says nothing of the lag

# Whether the calibration still fits. Larger values see a fault sooner, and more that are none.
MISFIT_AT_FIRST, MISFIT_BEGINS, MOST_FIT_NATS = 0.02, 0.005, 4.0
CLEAR_FIT_NATS = 3.0  # of a usual trial; judges fewer weak calibrations
MISFIT_ENDS = 0.02  # goes back to the calibration sooner
STALE = 0.9  # the probability of misfit at which it is set aside
STAND_IN_NATS = 1.5  # asked of the sines that then decode; selects less in noise, and in weak looks
PLAIN_LOOK_NATS = 6.0  # by sines; takes fewer flickers that selected nothing for missed looks

# Learning in use. Larger values learn fewer wrong labels, and learn more slowly.
CONFIDENT, PLAUSIBLE = 0.7, 0.05  # the least probability of a label, with and without calibration
HEALTHY = 0.65  # the least mean confidence at which anything is learnt
TRUST_IN_CALIBRATION = 8  # trials that the calibration counts for in that mean
ENOUGH_TO_UPDATE, ENOUGH_TO_START = 12, 6  # trials, with and without calibration
LOCKED_GAIN = 0.6  # of held-out trials, at which self-trained templates count in full
TAKEOVER_POWER = 0.1  # of self-trained templates, at which the weights below halve
CCA_BESIDE, POWER_BESIDE = 0.85, 0.25  # count more evidence twice

# Without calibration: the noise, taken from the window itself
CCA_EARLY_S = 0.06  # of the lead; gains more of the response's start, and of the onset's own wave
CCA_BANDS_HZ = 9.0, 20.0, 45.0  # more follow the noise's scalp pattern more closely; take longer
CCA_BAND_OCTAVES = 0.8  # steadies a band's covariance; blurs alpha with muscle
CCA_BAND_TRUST = 9.0  # bins a channel, at which a band's own covariance counts half; the same
CCA_FLOOR = 0.0006  # ignores more channel mixtures that hold next to nothing; cancels less noise
CCA_CROWDED_FLOOR = 0.11  # the same, where there are as many channels as numbers in each
CCA_LEVEL_HZ = 7.4  # at 10 Hz; steadies the level around a line; follows the spectrum less
CCA_LEVEL_FLOOR = 0.015  # ignores more of a filter's stop band; loses faint high harmonics

# Without calibration: the response
N_CCA_HARMONICS = 5  # gathers more response, and more noise
CCA_RESPONSE_HZ = 5.9, 24.0  # where harmonics count; favour faster ones
CCA_RISE = 0.35  # favours harmonics over the fundamental, which a sine flicker has few of
CCA_FOCUS_ROW, CCA_FOCUS_WIDTH = -0.35, 1.65  # from Oz; suit a response further up, and wider
CCA_FOCAL, CCA_UNEVEN = 0.07, 0.008  # trust that pattern, and its sites; miss an unusual one
CCA_SHARED, CCA_ANYWHERE, CCA_FUNDAMENTAL = 0.8, 0.135, 0.064  # stop sooner; err more
CCA_STRENGTH = 10.0  # believes many channels more, against few
CCA_SETTLING_S = 0.12  # believes short windows less
CCA_CHANCE_NATS = 3.5  # passes less noise, and fewer looks; changes no choice among targets
CCA_HARMONIC_COST = 0.265  # favours targets with fewer harmonics in range
CCA_PHASE_RAD = 0.4  # of the fundamental's slope, one latency after the flicker's; suits less lag
CCA_PHASE_TRUST, CCA_PHASE_FOCUS = 0.7, 2.5  # gain more at the usual lag; lose more at another
CCA_PHASE_NOISE = 0.13  # takes less from the phase of a faint line

# Without calibration, where the person may be at rest or have their eyes closed
CCA_ALPHA_CAP = 3.8  # on a line's power from 8 to 13 Hz; passes more looks there, and more alpha
CCA_ALPHA_COST = 0.35  # of power past the cap; rejects stronger alpha, and pure strong responses
CCA_ALPHA_OVERTONE = 0.12  # rejects more of alpha's own harmonic, and of a response's second
CCA_REST_NATS = 0.3  # off every target; selects less often at rest, and later in a look
