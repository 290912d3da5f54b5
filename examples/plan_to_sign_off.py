"""From a plan to a signed report, on a simulated satellite. It writes into the present folder."""

import subprocess
import sys
from pathlib import Path

from boosted_ukf_ros import identify

SATELLITE = str(Path(__file__).with_name("satellite.yaml"))
AS_BUILT = "[8.9, 0.25, -0.3, 10.1, 0.1, 6.35]"  # about 3% off the design


def run(*words: str) -> None:
    """Run a command of `boosted-ukf`, and stop if it fails."""
    subprocess.run([sys.executable, "-m", "boosted_ukf_ros", *words], check=True)


run("plan", "plan.csv", "--params-file", SATELLITE, "--accuracy", "2")

# Fly it twice. With a real vehicle, these two files are its telemetry.
flight = ["profile:=file", "profile_file:=plan.csv", "rate:=4", f"body.inertia:={AS_BUILT}"]
flight += ["gyro.sigma:=1e-4", "attitude.sigma:=2e-4"]
for seed, name in enumerate(("first.csv", "second.csv")):
    run("simulate", name, *(f"-p{each}" for each in (*flight, f"seed:={seed}")))

result = identify("first.csv", {"torque.scale_sigma": 0.005}, refine=True)
result.write_json("first.json")
result.write_report("first.html", accuracy=2)

run("validate", "first.json", "second.csv", "--params-file", SATELLITE)
