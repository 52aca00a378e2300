"""Install ssvep into .venv on Windows, macOS or Linux, with no compiler.

It goes through uv, since pip cannot leave out PsychoPy's pywinhook (see pyproject.toml).
"""

import argparse
import os
import shutil
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
VERSIONS = ("3.10", "3.11", "3.12")
SYSTEMS = (
    "x86_64-pc-windows-msvc",
    "aarch64-apple-darwin",
    "x86_64-apple-darwin",
    "x86_64-manylinux_2_35",
)
# These two are plain Python, and come as source only.
WHEELS = ("--only-binary", ":all:", "--no-binary", "esprima", "--no-binary", "ssvep")


def install(folder: Path, requirement: str) -> None:
    if "{}.{}".format(*sys.version_info) not in VERSIONS:
        sys.exit("PsychoPy needs Python 3.10, 3.11 or 3.12; install one, and run this with it.")
    scripts = folder / ("Scripts" if os.name == "nt" else "bin")
    if not shutil.which("pip", path=scripts):
        venv.create(folder, with_pip=True, symlinks=os.name != "nt")
    python = str(shutil.which("python", path=scripts))
    print(f"Installing ssvep and its dependencies into {folder}", flush=True)
    subprocess.run([python, "-m", "pip", "install", "--quiet", "uv"], check=True)
    uv = [python, "-m", "uv", "pip", "install", "--quiet", "--python", python]
    subprocess.run([*uv, *WHEELS, "--editable", requirement], cwd=ROOT, check=True)
    # uv compiles nothing, which would slow the first session. Some packages hold files that fail.
    compiler = [python, "-m", "compileall", "-qq", "-j0", "-x", r"[\\/]tests[\\/]", str(folder)]
    subprocess.run(compiler, stderr=subprocess.DEVNULL, check=False)
    print(f"Done. Try: {scripts / 'ssvep'} demo")


def resolve(system: str, version: str, *flags: str) -> set[str]:
    """The releases that uv would install there; none if it finds no solution."""
    if (uv := shutil.which("uv")) is None:
        sys.exit("--check needs uv; run `pip install uv`.")
    command = [uv, "pip", "compile", "--quiet", "--no-header", "--no-annotate", "pyproject.toml"]
    done = subprocess.run(
        [*command, "--python-platform", system, "--python-version", version, *flags],
        cwd=ROOT,
        env=os.environ | {"MACOSX_DEPLOYMENT_TARGET": "14.0"},
        stdout=subprocess.PIPE,
        text=True,
    )
    return set(done.stdout.split())


def missing_wheels(system: str, version: str) -> str | None:
    if not (wheels := resolve(system, version, *WHEELS)):
        return "no set of wheels fits"
    # A plain install takes the newest release, wheel or not. macOS needs --prefer-binary anyway.
    if "darwin" not in system and (built := resolve(system, version) - wheels):
        return f"a plain install may build {', '.join(sorted(built))}"
    return None


def check() -> bool:
    failed = False
    for system in SYSTEMS:
        for version in VERSIONS:
            fault = missing_wheels(system, version)
            print(system, version, f"FAILS: {fault}" if fault else "has wheels", flush=True)
            failed |= bool(fault)
    return not failed


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--dev", action="store_true", help="add what the tests need")
    parser.add_argument("--into", type=Path, default=ROOT / ".venv", metavar="DIR")
    parser.add_argument("--check", action="store_true", help="only see that each system has wheels")
    arguments = parser.parse_args()
    if arguments.check:
        sys.exit(0 if check() else 1)
    try:
        install(arguments.into.absolute(), ".[dev]" if arguments.dev else ".")
    except subprocess.CalledProcessError:
        sys.exit("The installation failed; mend what is reported above, and run this again.")
