import numpy as np

from app.api import Speller, load_config, override
from decoding import register_decoder


class PeakPower:
    """Score each target by the power at its frequency, summed over channels."""

    def __init__(self, codebook, fs, lead_s=0.0):
        self.codebook, self.fs, self.lead_s = codebook, fs, lead_s

    def fit(self, X=None, y=None):
        return self

    def decision_function(self, X):
        window = np.diff(X[..., round(self.lead_s * self.fs) :])  # this flattens the 1/f noise
        hz = [codes[0].frequency_hz for codes in self.codebook.targets]
        waves = np.exp(2j * np.pi * np.outer(np.arange(window.shape[-1]) / self.fs, hz))
        return (np.abs(window @ waves) ** 2).sum(axis=1)


if __name__ == "__main__":
    register_decoder("peak-power", PeakPower)
    decoder = {"method": "peak-power", "window_s": 1.0}
    config = override(load_config("row8"), decoder=decoder, simulation={"strength": 4})
    print(Speller(config, "me", simulate=True, headless=True, yes=True).spell("468").typed)
