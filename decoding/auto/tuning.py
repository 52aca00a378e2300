"""The named constants of `auto`. A comment says what each is, and what a larger one would trade.

`benchmarks/left_out.py` tunes any of them, leaving out one data set at a time. It sets them as it
runs, so other modules read `tuning.NAME` at each use. docs/model.md has the equations.
"""

# The background EEG

# EEG is decimated to about this rate, which also sets the spacing of the lags that are tried.
WORKING_HZ = 250.0
# The past from which the background is predicted. More whitens narrower peaks, but needs more EEG.
AR_MEMORY_S = 0.048
# The most past samples, over all channels, that predict one sample. This bounds the cost.
MOST_PREDICTORS = 320
# White noise assumed under the EEG. More survives band-passed recordings, but whitens less.
AR_FLOOR = 0.01
# Noise assumed in each electrode. More survives duplicated channels, but cancels less.
SENSOR_FLOOR = 0.002
# Power, over a trial's median, above which samples are weighed down as an artifact.
BURST_POWER = 1.3
# How many times worse than usual a channel must be predicted by the others to be replaced.
CHANNEL_MISFIT = 8.0
# The EEG that counts as the present, for drift, for the channels' covariance and for a moving gaze.
RECENT_S = 1.5
# The band of the alpha rhythm, and the rise in its power up to which evidence there counts in full.
ALPHA_HZ = 8.0, 13.0
ALPHA_ALLOWED = 1.3

# A typical person's response

# The harmonics that are read of each frequency. Slow flicker gets more.
N_HARMONICS = 5
# The harmonics in which a target may differ from all others. More need more calibration.
N_PRIVATE_HARMONICS = 3
# A response fades below the first of these frequencies, and above the second.
LOWEST_HZ = 4.0
RESPONSE_HZ = 32.0
# The span of frequencies over which a response changes little.
SMOOTH_HZ = 8.0
# A harmonic's energy over the background in one second. More suits strong responses.
LINE_SNR = 0.6
# The distance of each posterior row of 10-5 sites from Oz, in tenths of the head.
SCALP_ROWS = {"I": -1, "CB": -1, "OI": -0.5, "O": 0, "POO": 0.5, "PO": 1, "PPO": 1.5, "P": 2}
# The standard deviation of the usual scalp pattern about Oz, in tenths of the head.
FOCUS_WIDTH = 1.65
# The prior weights of that pattern and of independent sites, against a pattern like the noise's.
FOCAL_SHARE = 0.3
SENSOR_SHARE = 0.01
# The phase of the fundamental's slope, one latency after the flicker's, and its concentration.
PHASE_RAD = 0.4
PHASE_FOCUS = 2.5
# The end of the lead that is read too. More gains early response, and more of the onset's own wave.
EARLY_S = 0.06

# Spectral lines, which need no phase

# The share of a log likelihood ratio that is believed, since no model of the EEG is exact.
EVIDENCE_WEIGHT = 0.88
# Without earlier trials, evidence is also multiplied by the window in seconds to minus this power.
WINDOW_TREND = 0.4
# The earlier EEG that it takes for the learnt background to replace the window's own.
BACKGROUND_S = 50.0
# The width of a background rhythm, and the trials that it takes to believe in one.
PEAK_HZ = 0.7
PEAK_TRIALS = 20.0
# How far a scalp pattern must stand out, in units of what noise alone would give, to be learnt.
PATTERN_EDGE = 1.8
# What a line learns of its scalp pattern from other harmonics, against 1 from the same harmonic.
OTHER_HARMONICS = 0.15

# Templates

# The refresh rate that is assumed where a file states none.
USUAL_REFRESH_HZ = 60.0
# The spread in time of the response to one change of light, and the spacing of its weights.
KERNEL_SPREAD_S = 0.05
KERNEL_STEP_S = 0.008
# The time over which a sequence's response is smooth, and over which its changes of light interact.
SEQUENCE_STEP_S = 0.02
# The time constant with which the response settles after onset.
ADAPTATION_S = 0.25
# The prior power, against the background, of the steady response and of each finer part of it.
STEADY_POWER = 0.02
DETAIL_POWER = 0.002
# The prior power of what no regressor holds, against the modelled response. More keeps more noise.
REMAINDER_POWER = 2.0
# The number of observations that a prior about the response is worth.
PRIOR_TRIALS = 3.0
# The most scalp patterns that are used. More gather weaker responses, and score more slowly.
MOST_SOURCES = 8
# The strength that a source is assumed to have while its scalp pattern is looked for.
PROBE_STRENGTH = 0.1
# The standard deviation of the response's gain from trial to trial.
GAIN_SD = 0.2
# The evidence of other people's templates counts this much against a person's own.
POOL_WEIGHT = 0.5
# The evidence a second from other people's waveform, were it to explain one channel mixture fully.
POOL_NATS_PER_S = 14.0

# Timing

# The least standard deviation of a trial's delay. More tells close phases apart more slowly.
JITTER_S = 0.0025
# The largest change of lag that is followed, in either direction.
LAG_RANGE_S = 0.06
# The probability that the lag has changed since the calibration.
CHANGED_AT_FIRST = 0.1
# The probability, from one trial to the next, that the lag or the calibration's fit changes.
CHANGE_RATE = 0.01
# The same for a lag against templates that no calibration has confirmed, which mislead more often.
UNCALIBRATED_CHANGE_RATE = 0.001
# The time that a late gaze takes to arrive, and the share of late gazes where onsets are inexact.
ARRIVAL_S = 0.7
LATE_SHARE = 0.3
# The gain that is expected of a look in mid flicker. More selects sooner, and misses weak looks.
MOVING_GAIN = 0.8

# Learning, and judging what was learnt

# The share of trials that hold no response to their target.
LAPSE = 0.05
# A log likelihood ratio that counts as clear, and a probability that counts as sure.
CLEAR_NATS = 4.0
SURE = 0.9
# The power to which uncertain labels are raised before templates learn from them.
SHARPENING = 2.0
# The number of folds in which a calibration is tested.
N_FOLDS = 5
# The fewest trials that templates start from, enough for any estimate, and the most that are kept.
FEWEST_TRIALS = 8
ENOUGH_TRIALS = 60
MOST_TRIALS = 240
