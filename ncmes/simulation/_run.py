"""One run: setting up the loop, feeding it signals, and reading its log."""

from __future__ import annotations

import math
import time
import warnings
import zlib
from collections import defaultdict
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import numpy as np

from .._checks import Array, count
from .._kernels import Code, Routine
from ..blocks import MAX_STEPS, Plant, Wiring, connect
from ..controllers import Connection
from ..signals import child
from ._cautions import cautions
from ._errors import keep_traceback, located, user_traceback
from ._handover import addresses, handover
from ._limits import Ranges, Tally, broken, remedy
from ._loop import CHUNK, SUMS, ClosedLoop, loop
from ._parallel import stop_if_abandoned
from ._result import Result
from ._stop import Stop

MAX_SAMPLES = 10**12
MAX_LOG_BYTES = 4 * 2**30
_FAR = 1e12  # amplitudes: a law that has run this far soon loses its swing to rounding, and stalls
_TOO_SOON = 3  # [samples] in which no gain makes a probe overflow
_LONG = 200_000  # [samples] from which the loop is compiled for its sizes, which takes a second
_PAGE = 512  # floats in a page of memory
_PATIENCE = 0.1  # [s] that a stride is to take, so that progress and Ctrl-C stay prompt


class Run:
    """One closed loop, which takes over `controller` and can be advanced in parts.

    With `two_threads`, a second thread prepares each chunk while the one before it runs. A
    `metered` run also sums the squared swing and error, and logs its sums stretch by stretch. One
    that is not `judged` spares itself the plant's optimum, which may take longer than its cost.
    `repeats` is the number of like runs that are to be made.
    """

    def __init__(
        self,
        controller: Connection,
        plant: Plant,
        steps: int,
        seed: np.random.SeedSequence,
        *,
        every: int = 1,
        stop: Stop | None = None,
        limits: Ranges | None = None,
        ideal: bool = False,
        two_threads: bool = False,
        metered: bool = False,
        judged: bool = True,
        repeats: int = 1,
    ) -> None:
        self.controller, self.steps, self.every = controller, steps, every
        self._metered, self.amplitude = metered, controller.description.amplitude
        self.wiring = wiring = Wiring(controller.probe.size, controller.description.dt, ideal=ideal)
        wiring.steps = steps
        with wiring.cleanup:  # releases what the plant holds, if setting up fails
            measured = connect(plant, wiring, controller.probe)
            if not judged:
                wiring.references, wiring.optimum, wiring.optimal_cost = [], None, None
            self._set_up(measured, stop, limits or {})
            if steps * repeats >= _LONG:
                self.routine.unroll()
            self.routine.link()
            self._begin(seed)
            self._cleanup = wiring.cleanup.pop_all()
        self._stride = 1 if self.routine.interpreted else 512
        self._helper = None
        if two_threads and steps > 2 * CHUNK:
            self._helper = self._cleanup.enter_context(ThreadPoolExecutor(1))

    def _set_up(self, measured: Array, stop: Stop | None, limits: Ranges) -> None:
        wiring, controller, n = self.wiring, self.controller, self.controller.probe.size
        if measured.size != 1:
            raise ValueError(
                f"The plant has {measured.size} outputs, but a cost is one number. "
                "End it with a StaticMap that turns them into a cost."
            )
        for feed in wiring.feeds:
            if (self.steps - 1) * wiring.dt >= feed.signal.duration:
                raise ValueError(
                    f"{feed.name} lasts {feed.signal.duration:g} s, but the run takes "
                    f"{self.steps * wiring.dt:g} s. Shorten the run, or set repeat to true."
                )
        self._traced = {("states", name): port for name, port in wiring.states.items()}
        self._traced |= {("signals", name): port for name, port in wiring.signals.items()}
        for name, port in wiring.readings.items():
            self._traced["readings", name] = port
            if wiring.measured_readings[name] is not port:
                self._traced["measured_readings", name] = wiring.measured_readings[name]
        if wiring.applied is not None:
            self._traced["known", "applied"] = wiring.applied
        stages = wiring.stages + handover(wiring, controller)
        self.tally = Tally(wiring, limits)
        sums = np.zeros(len(SUMS))
        if self._metered:
            self._traced["known", "sums"] = sums
        if wiring.moves:
            known = {"optimum": wiring.optimum, "optimal_cost": wiring.optimal_cost}
            self._traced |= {("known", k): port for k, port in known.items() if port is not None}
        else:
            for reference in wiring.references:
                reference()
        taps = addresses(list(self._traced.values()))

        rows, width = -(-self.steps // self.every), 8 * (2 * n + 3 + len(taps))
        if rows * width > MAX_LOG_BYTES:
            raise ValueError(
                f"Logging {rows:,} samples takes {rows * width / 2**30:,.1f} GB, past the limit of "
                f"{MAX_LOG_BYTES / 2**30:g} GB. Keep fewer, with "
                f"every={math.ceil(self.steps * width / 2**28)} or more."
            )
        swing = self.amplitude
        self.state = ClosedLoop(
            stages=stages + self.tally.stages + (wiring.references if wiring.moves else []),
            controller=controller.routine,
            stops=stop._routines(controller, wiring.time, self.tally.beyond) if stop else [],
            feeds=addresses([feed.cell for feed in wiring.feeds]),
            drive=np.empty((len(wiring.feeds), min(self.steps, 2 * CHUNK))),
            taps=taps,
            time=wiring.time,
            dt=wiring.dt,
            probe=controller.probe,
            estimate=controller.estimate,
            horizon=np.where(swing > 0, np.abs(controller.probe) + _FAR * swing, np.inf),
            told=controller.measured,
            measured=measured,
            cost=measured if wiring.cost is None else wiring.cost,
            best=np.full(1, np.nan) if wiring.optimal_cost is None else wiring.optimal_cost,
            optimum=np.full(n, np.nan) if wiring.optimum is None else wiring.optimum,
            every=self.every,
            metered=self._metered,
            sums=sums,
            probe_log=np.empty((rows, n)),
            estimate_log=np.empty((rows, n)),
            measured_log=np.empty(rows),
            cost_log=np.empty(rows),
            tap_log=np.empty((rows, len(taps))),
        )
        self.routine = Routine(loop, self.state, unrolled=True)

    def _begin(self, seed: np.random.SeedSequence) -> None:
        self.outcome, self.message, self._ready = "completed", "", 0
        self.error: Exception | None = None
        self._coming: Future[None] | None = None
        # Seeding by name gives a signal the same values whatever else is in the loop.
        self._streams = [
            feed.signal.stream(child(seed, zlib.crc32(feed.name.encode())), self.wiring.dt)
            for feed in self.wiring.feeds
        ]

    def rewinder(self) -> Callable[[np.random.SeedSequence], None]:
        """Return what brings a compiled run back to its start, far sooner than a new one is made.

        Call this before the run. Its results share its log, so they last until it is rewound.
        """
        arrays = [array for array in self.routine.arrays() if array is not self.state.drive]
        saved = [(array, array.copy()) for array in arrays]

        def rewind(seed: np.random.SeedSequence) -> None:
            for array, values in saved:
                array[...] = values
            self._begin(seed)

        return rewind

    def __enter__(self) -> Run:
        return self

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()

    def _prepare(self, start: int) -> None:
        """Draw the signals of the chunk from `start`, and touch its pages of the log."""
        b, stop = self.state, min(start + CHUNK, self.steps)
        times, at = np.arange(start, stop, dtype=float) * b.dt, start % (2 * CHUNK)
        for row, stream in zip(b.drive, self._streams, strict=True):
            row[at : at + times.size] = stream(times)
        for log in (b.probe_log, b.estimate_log, b.measured_log, b.cost_log, b.tap_log):
            log[-(-start // self.every) : stop // self.every].reshape(-1)[::_PAGE] = 0.0

    def _next_chunk(self) -> None:
        if self._coming:
            self._coming.result()
        else:
            self._prepare(self._ready)
        self._ready = min(self._ready + CHUNK, self.steps)
        if self._helper and self._ready < self.steps:
            self._coming = self._helper.submit(self._prepare, self._ready)

    def advance(self, until: int, progress: Callable[[int], None] | None = None) -> None:
        """Run up to sample `until`, unless the run ends first. Only Ctrl-C is raised."""
        b = self.state
        while b.done < until and self.outcome == "completed":
            stop_if_abandoned()
            try:
                if b.done == self._ready:
                    self._next_chunk()
                b.chunk, began = (
                    min(self._stride, until - b.done, self._ready - b.done),
                    time.perf_counter(),
                )
                code = self.routine()
                if code in (Code.REFUSED, Code.LAW_RAISED):
                    self.controller.fail(code)
                if code == Code.MOVED:
                    self.controller.start_afresh()
            except Exception as error:
                self.error = error
                self._end("failed", located(error))
                error.add_note(self.message)
                keep_traceback(error)
                return
            self._judge(
                Code.NO_COST if b.done == self.steps and b.lost >= min(b.done, 10) else code
            )
            fitting = int(b.chunk * _PATIENCE / max(time.perf_counter() - began, 1e-9))
            self._stride = max(min(fitting, 16 * self._stride, CHUNK), 1)
            if progress:
                progress(b.done)

    def _judge(self, code: int) -> None:
        b = self.state
        if code == Code.STOPPED:
            self._end("stopped", "a stop criterion was met.")
        elif code == Code.NO_COST:
            b.done -= b.lost
            self._end("diverged", f"the cost became {b.cost[0]:g}, and did not recover.")
        elif code == Code.BLEW_UP:
            self._end(
                "diverged",
                f"the plant's state blew up, or took over {MAX_STEPS:,} solver steps in a sample.",
            )
        elif code == Code.DIVERGED:
            cause = "the probe ran away. Lower the gain, or set bounds."
            if b.done <= _TOO_SOON:
                cause += " So soon, a law of your own may have divided by zero."
            self._end("diverged", cause)

    def _end(self, outcome: str, cause: str) -> None:
        self.outcome = outcome
        self.message = f"The run {outcome} at t = {self.state.done * self.wiring.dt:g} s: {cause}"

    def interrupt(self) -> None:
        """Note that the user ended the run."""
        self.outcome = "interrupted"
        self.message = f"The run was interrupted at t = {self.state.done * self.wiring.dt:g} s."

    def finish(self, doubts: str = "") -> Result:
        """Return the result, with one warning if it ended early, went wrong, or is suspect."""
        if self.error and not self.state.done:
            raise self.error
        result = self.result()
        early = self.outcome not in ("completed", "stopped")
        ending = self.message if early else cautions(result, self.wiring, self.amplitude)
        trouble = result.trouble and f"The run ended in trouble. {result.trouble}"
        if past := broken(result.limits, result.violations):
            advice = remedy(self.controller.description, result.limits)
            past = f"The run broke a limit: {past}. {advice}"
        if message := " ".join(filter(None, [ending, trouble, past, doubts])):
            warnings.warn(message, RuntimeWarning, stacklevel=3)
        return result

    def stretch_sums(self) -> Array:
        """The sums of a metered run, from each kept sample up to the next; shape (k, 5)."""
        return np.vstack([self._logs()["known"]["sums"][1:], self.state.sums])

    def _logs(self) -> dict[str, dict[str, Array]]:
        logs: dict[str, dict[str, Array]] = defaultdict(dict)
        rows, start = -(-self.state.done // self.every), 0
        for (group, name), port in self._traced.items():
            columns = self.state.tap_log[:rows, start : (start := start + port.size)]
            logs[group][name] = columns if group == "known" else columns[:, 0]
        return logs

    def result(self) -> Result:
        """What has happened so far."""
        b, wiring, n = self.state, self.wiring, self.controller.probe.size
        rows, logs = -(-b.done // self.every), self._logs()

        def known(name: str, size: int) -> Any:
            port = getattr(wiring, name)
            steady = None if port is None else np.broadcast_to(port, (rows, size))
            return logs["known"].get(name, steady)

        best, trouble = known("optimal_cost", 1), self.controller.trouble
        totals = self.stretch_sums().sum(axis=0) if self._metered else b.sums
        good, cost, optimal, *_ = totals.tolist()
        return Result(
            u=b.probe_log[:rows],
            estimate=b.estimate_log[:rows],
            measured=b.measured_log[:rows],
            cost=b.cost_log[:rows],
            optimum=known("optimum", n),
            optimal_cost=None if best is None else best[:, 0],
            states=logs["states"],
            signals=logs["signals"],
            readings=logs["readings"],
            measured_readings=logs["readings"] | logs["measured_readings"],
            applied=logs["known"].get("applied"),
            final_estimate=self.controller.estimate.copy(),
            mean_cost=cost / good if good else math.nan,
            mean_optimal_cost=optimal / good if good and best is not None else None,
            steps=b.done,
            every=self.every,
            dt=wiring.dt,
            maximize=self.controller.description.maximize,
            rejected=self.controller.rejected,
            outcome=self.outcome,
            message=self.message,
            trouble=trouble.sentence if trouble and not trouble.benign else None,
            error=self.error,
            traceback=user_traceback(self.error) if self.error else "",
            input_names=tuple(wiring.input_names or (f"u[{i}]" for i in range(n))),
            cost_name=wiring.cost_name,
            units={name: unit for name, unit in wiring.units.items() if unit},
            controller=self.controller.controller,
            **self.tally.findings(),
        )


def seed_sequence(seed: Any, *key: int) -> np.random.SeedSequence:
    """The root of all randomness in a run."""
    return np.random.SeedSequence(count("seed", seed, least=0, most=2**128), spawn_key=key)
