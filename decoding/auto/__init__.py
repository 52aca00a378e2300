"""The default decoder."""

from decoding.auto.decoder import AutoDecoder

__all__ = ["AutoDecoder"]
