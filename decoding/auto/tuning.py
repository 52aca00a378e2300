"""The named constants of the `auto` decoder, grouped by the step of the model that uses them.

A comment says what each number is, and what a larger one would trade. docs/explanation/model.md has
the equations. A power is relative to that of whitened noise unless a comment says otherwise. A nat
is the unit of a natural logarithm of a likelihood ratio. A spectral line is one harmonic of a
target.

A few constants serve as a scale in several places, so search for a name before changing its value.
`AR_FLOOR` also regularises other covariances, and `P_LAG_CHANGED` also sets the priors of an
inverted signal and of a lost lag.

`benchmarks/left_out.py` tunes any of these, leaving out one data set at a time. It sets them while
it runs, so other modules read `tuning.NAME` at each use and never import a name. A test limits the
package to 60 named constants, and there are 60.
"""

# The background EEG (signal/)

WORKING_HZ = 250.0  # The rate to which EEG is decimated, roughly. Lags are tried one period apart.
# The memory of the autoregression that whitens. More flattens narrower peaks, but needs more EEG.
AR_MEMORY_S = 0.048
MAX_AR_PREDICTORS = 320  # The limit on the autoregression's order times channels, for its cost.
# The temporally white noise added in that fit. More survives band-passed files, but whitens less.
AR_FLOOR = 0.01
# The independent noise added to each channel. More survives duplicated channels, but cancels less.
SENSOR_FLOOR = 0.002
ARTIFACT_RATIO = 1.3  # The power, over a trial's median, above which samples are weighted down.
BAD_CHANNEL_RATIO = 8.0  # The squared prediction error, over the usual, that marks a bad channel.
# The span of EEG taken to be stationary, for drift, for the channels' covariance and for the gaze.
RECENT_S = 1.5
ALPHA_HZ = 8.0, 13.0  # The edges of the alpha band.
MAX_ALPHA_EXCESS = 1.3  # The alpha power, over the subject's usual, that discounts no evidence.

# The prior on a typical subject's response

N_HARMONICS = 5  # The number of harmonics read of each frequency. Slow flicker gets more lines.
# The number of harmonics with weights specific to each target. More need more calibration.
N_SPECIFIC_HARMONICS = 3
RESPONSE_LOW_HZ = 4.0  # The corner frequency below which the response fades.
RESPONSE_HIGH_HZ = 32.0  # The corner frequency above which the response fades.
SMOOTH_HZ = 8.0  # The correlation length, over frequency, of the response's amplitude and phase.
LINE_SNR = 0.6  # A line's energy over the background's in one second. More suits strong responses.
PATTERN_EXTENT = 2.0  # How far forward from Oz a response reaches, in tenths of the head.
PATTERN_SD = 1.65  # The width of the typical scalp pattern, a Gaussian about Oz, in the same unit.
PATTERN_WEIGHT = 0.3  # The prior weight of the typical pattern, against 1 for one like the noise's.
SENSOR_WEIGHT = 0.01  # The prior weight, on that scale, of a response independent at each site.
PHASE_RAD = 0.4  # The phase lead of the fundamental's slope over the flicker one latency earlier.
PHASE_CONCENTRATION = 2.5  # The concentration of the von Mises prior about that phase.
# The time before the window that is also read. More gains early response, and more onset response.
EARLY_S = 0.06

# Spectral lines, which need no phase (experts/)

EVIDENCE_WEIGHT = 0.88  # The factor on every log likelihood ratio, since no model of EEG is exact.
WINDOW_DISCOUNT_EXPONENT = 0.4  # The e in the factor t^-e on t s of EEG with no earlier trials.
BACKGROUND_S = 50.0  # The earlier EEG after which the learnt background replaces the window's own.
PEAK_HZ = 0.7  # The standard deviation of a background rhythm's spectral peak.
PEAK_PRIOR_TRIALS = 20.0  # The weight, in trials, of the prior that the background has no peak.
# The amount taken off a learnt response's eigenvalues, in units of the spread that noise gives.
EIGENVALUE_MARGIN = 1.8
# The weight of other harmonics in a line's learnt scalp pattern, against 1 for the same harmonic.
CROSS_HARMONIC_WEIGHT = 0.15

# Templates (response/)

DEFAULT_REFRESH_HZ = 60.0  # The refresh rate that is assumed where a file states none.
KERNEL_SPREAD_S = 0.05  # The standard deviation in time of the response to one change of light.
KERNEL_STEP_S = 0.008  # The spacing of the weights of that transient response.
# The spacing of a sequence's second, smooth transient, and the time over which changes interact.
SEQUENCE_STEP_S = 0.02
ADAPTATION_S = 0.25  # The time constant with which the response settles after onset.
STEADY_POWER = 0.02  # The prior power of the steady-state response.
DETAIL_POWER = 0.002  # The prior power of each finer part, such as adaptation or the onset's wave.
# The prior power of the unmodelled response, over the modelled one's. More keeps more noise.
RESIDUAL_POWER = 2.0
PRIOR_TRIALS = 3.0  # The weight, in observations, of each prior on the response.
MAX_SOURCES = 8  # The limit on scalp patterns. More gather weaker responses, and score more slowly.
PROBE_STRENGTH = 0.1  # The strength assumed of a source while its scalp pattern is being found.
GAIN_SD = 0.2  # The standard deviation of the response's gain from trial to trial.
POOL_WEIGHT = 0.5  # The factor on evidence from other subjects, against 1 for the subject's own.
# The evidence a second from the pool's main waveform, if it fully explained a mixture of channels.
POOL_NATS_PER_S = 14.0

# Timing (signal/lag.py) and gaze

# The least standard deviation of a trial's delay. More tells close phases apart more slowly.
JITTER_S = 0.0025
LAG_RANGE_S = 0.06  # The largest change of lag that is tracked, in either direction.
P_LAG_CHANGED = 0.1  # The probability that the lag changed between calibration and first trial.
CHANGE_RATE = 0.01  # The probability per trial that the lag or the calibration's fit changes.
# The probability per trial that the lag changes against uncalibrated templates, which mislead more.
UNCALIBRATED_CHANGE_RATE = 0.001
GAZE_ARRIVAL_S = 0.7  # The time that a late gaze takes to reach its target.
P_LATE_GAZE = 0.3  # The probability that the gaze is late, where trials are not phase-locked.
# The gain expected of a fixation begun in mid flicker. More selects sooner, and misses weak ones.
MOVING_GAZE_GAIN = 0.8

# Learning (learning/), and testing what was learnt (calibration.py)

LAPSE_RATE = 0.05  # The share of trials with no response. A smaller weight counts as negligible.
DECISIVE_NATS = 4.0  # The log likelihood ratio that counts as decisive.
P_DECISIVE = 0.9  # The probability above which a hypothesis is acted on.
LABEL_EXPONENT = 2.0  # The exponent that turns a target's probability into a trial's weight.
N_FOLDS = 5  # The number of folds in which a calibration is cross-validated.
MIN_TRIALS = 8  # The number of trials from which templates are fitted without a calibration.
ENOUGH_TRIALS = 60  # The number of trials that suffices for any estimate. It bounds their cost.
MAX_TRIALS = 240  # The limit on the trials that are remembered from use, or taken from a pool.
