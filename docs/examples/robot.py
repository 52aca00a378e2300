from pathlib import Path

from app.api import Speller


def drive(selection):
    print(selection.command)  # send it to your robot here
    return selection.command == "stop"  # True ends the session


if __name__ == "__main__":
    config = Path(__file__).with_name("robot.yaml")
    Speller(config, "pilot", simulate=True, headless=True, yes=True).free(drive, max_seconds=60)
