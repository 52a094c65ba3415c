"""A paced real-time loop against a plant in another process, stopped and resumed.

The plant stands in for a device on a serial line: write it a setpoint, or ask it for a reading.
It keeps running while one controller process stops and the next takes over from the checkpoint.
To drive a real device, replace `apply` and `measure`.
"""

import copy
import math
import multiprocessing
import random
import tempfile
import time
from pathlib import Path

import ncmes

DT = 0.002  # sample period [s]
CHECKPOINT = Path(tempfile.gettempdir(), "ncmes-realtime-checkpoint.json")


def plant(line):
    """A bowl with its lowest point at (1, 2), and a noisy sensor that drops one reading in 100."""
    noise, u = random.Random(0), [0.0, 1.0]
    while (message := line.recv()) != "off":
        if message == "read":
            cost = (u[0] - 1) ** 2 + (u[1] - 2) ** 2 + noise.gauss(0, 0.01)
            line.send(math.nan if noise.random() < 0.01 else cost)
        else:
            u = message


def apply(line, u):
    line.send(u.tolist())


def measure(line):
    line.send("read")
    return line.recv()


def control(line, samples):
    """Run for a number of samples, from the checkpoint if there is one."""
    if CHECKPOINT.exists():
        controller = ncmes.load_controller(CHECKPOINT)
    else:
        controller = ncmes.NCM([0, 1], amplitude=0.2, bounds=(-1, 3), max_step=0.25, dt=DT)
    # The first step of a process loads compiled code. Spend that time before the clock starts.
    copy.copy(controller).tell(0.0)
    print(f"Starting at sample {controller.status.samples}, probe {controller.ask().round(4)}")

    late, deadline = 0, time.monotonic()
    try:
        for k in range(1, samples + 1):
            apply(line, controller.ask())
            # Deadlines are absolute, so that delays do not add up. After a missed one the plant
            # still gets a whole sample: hurrying to catch up would measure it before it answers.
            deadline += DT
            if deadline < time.monotonic():
                late, deadline = late + 1, time.monotonic() + DT
            time.sleep(max(deadline - time.monotonic(), 0))
            controller.tell(measure(line))
            if k % 250 == 0:
                controller.save(CHECKPOINT)  # a crash then loses 250 samples at most
    finally:
        controller.save(CHECKPOINT)

    status = controller.status
    print(f"Stopped at sample {status.samples}, probe {controller.ask().round(4)}")
    print(f"  estimate {controller.estimate.round(2)}, {status.rejected} bad samples, {late} late")


def main():
    CHECKPOINT.unlink(missing_ok=True)
    line, far_end = multiprocessing.Pipe()
    device = multiprocessing.Process(target=plant, args=(far_end,), daemon=True)
    device.start()
    for samples in (300, 900):
        process = multiprocessing.Process(target=control, args=(line, samples))
        process.start()
        process.join()
        if process.exitcode:
            raise SystemExit("The controller's process failed.")
    line.send("off")
    device.join()


if __name__ == "__main__":
    main()
