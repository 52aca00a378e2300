"""Keep LSL on this machine, as simulations and tests must."""

import atexit
import os
import tempfile
import uuid
from pathlib import Path

_SETTINGS = """\
[ports]
IPv6 = disable

[multicast]
ResolveScope = machine

[lab]
KnownPeers = {{127.0.0.1}}
SessionID = ssvep-{session}

[log]
level = -3
"""


def stay_on_loopback() -> None:
    """Give this process and its children a private LSL session, unless LSLAPICFG is set.

    Call it before anything else uses LSL: liblsl reads its settings once.
    """
    # Given a file that is missing, liblsl would fall back to the whole network.
    if Path(os.environ.get("LSLAPICFG", "")).is_file():
        return
    handle, name = tempfile.mkstemp(prefix="ssvep-lsl-", suffix=".cfg")
    with os.fdopen(handle, "w") as file:
        file.write(_SETTINGS.format(session=uuid.uuid4().hex))
    atexit.register(Path(name).unlink, missing_ok=True)
    os.environ["LSLAPICFG"] = name
