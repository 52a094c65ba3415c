"""What a study found, in tables and in words."""

from __future__ import annotations

from typing import Any, Protocol

import numpy as np

from ..simulation import Ensemble, inequality
from ._ranking import failures
from ._settings import Settings

_FATES = {"diverged": "diverged", "troubled": "troubled", "broke_limit": "broke a limit"}
_DIGITS, _MOST_DIGITS = 3, 6
_MOST_LISTED = 4  # parameters of a fixed setting in a table


class Findings(Protocol):
    """What is read of a study."""

    @property
    def title(self) -> str: ...
    @property
    def settings(self) -> Settings: ...
    @property
    def sweep(self) -> dict[str, list[Any]]: ...
    @property
    def ensembles(self) -> dict[tuple[Any, ...], dict[str, Ensemble]]: ...
    @property
    def table(self) -> list[dict[str, Any]]: ...


def figure(value: float, digits: int = _DIGITS) -> str:
    """A number to so many significant digits."""
    rounded = float(f"{value:.{digits}g}")
    return "–" if np.isnan(value) else f"{rounded:.{_MOST_DIGITS}g}".replace("inf", "∞")


def cost_digits(study: Findings) -> int:
    """Enough to tell the mean costs apart, where they differ by little beside their size."""
    keys = ["baseline_mean_cost", "mean_cost", "mean_cost_low", "mean_cost_high"]
    costs = np.array([row.get(key, np.nan) for row in study.table for key in keys])
    costs = costs[np.isfinite(costs)]
    if not costs.size or not (spread := np.ptp(costs)):
        return _DIGITS
    return int(np.clip(np.log10(np.abs(costs).max() / spread) + 3, _DIGITS, _MOST_DIGITS))


def by_point(study: Findings) -> dict[tuple[Any, ...], list[dict[str, Any]]]:
    """The table's rows at each point of the sweep, best first."""
    points: dict[tuple[Any, ...], list[dict[str, Any]]] = {}
    for row in study.table:
        points.setdefault(tuple(row[key] for key in study.sweep), []).append(row)
    return points


def caption(study: Findings, point: tuple[Any, ...], without: str = "") -> str:
    """A point of the sweep in words."""
    pairs = [pair for pair in zip(study.sweep, point, strict=True) if pair[0] != without]
    words = [
        label if isinstance(label, str) and label[:1].isalpha() else f"{key} = {label}"
        for key, label in pairs
    ]
    return ", ".join(words)


def _fails_more(study: Findings, row: dict[str, Any], best: dict[str, Any]) -> bool:
    rivals = study.ensembles[tuple(row[key] for key in study.sweep)]
    own, least = (failures(rivals[each["name"]]) for each in (row, best))
    return own > least


def is_level(study: Findings, row: dict[str, Any], best: dict[str, Any]) -> bool:
    """Whether the runs cannot tell `row` from the `best` at its point."""
    return row is best or (row["behind_best_low"] <= 0 and not _fails_more(study, row, best))


def standings(study: Findings) -> list[dict[str, Any]]:
    """Each controller over the whole sweep, best first.

    `ratio` is the geometric mean of its excess cost over the best one's, or NaN if that is unknown.
    It is infinite for a controller that fails more often than the best at any point. `wins` counts
    the points at which it beats the best fixed setting.
    """
    found: dict[str, list[tuple[float, ...]]] = {}
    for rows in by_point(study).values():
        best = rows[0].get("excess_cost", np.nan)
        for row in rows:
            ratio = row["excess_cost"] / best if 0 < best < np.inf else np.nan
            ratio = np.inf if np.isfinite(ratio) and _fails_more(study, row, rows[0]) else ratio
            counts = [row.get(key, 0) for key in _FATES]
            wins = "behind_baseline" in row and _beats_baseline(row)
            entry = ratio, row["rank"], is_level(study, row, rows[0]), wins, *counts
            found.setdefault(row["name"], []).append(entry)
    table = []
    for name, entries in found.items():
        ratios, ranks, levels, beaten, *fates = np.array(entries).T
        table.append(
            {
                "name": name,
                "ratio": float(np.exp(np.log(ratios).mean())),
                "worst": float(ratios.max()),
                "rank": float(ranks.mean()),
                "level": int(levels.sum()),
                "wins": int(beaten.sum()),
                **{key: int(runs.sum()) for key, runs in zip(_FATES, fates, strict=True)},
            }
        )
    return sorted(table, key=lambda row: (np.nan_to_num(row["ratio"]), row["rank"]))


def conclusion(study: Findings) -> str:
    """The finding, in a few sentences."""
    ranked, points = standings(study), list(by_point(study).values())
    first, runs = ranked[0], sum(row["runs_done"] for row in study.table)
    lost = sum(row["diverged"] for row in study.table)
    fate = (
        f"{lost:,} of the {runs:,} runs diverged." if lost else f"None of {runs:,} runs diverged."
    )
    if troubled := sum(row["troubled"] for row in study.table):
        fate += f" {troubled:,} ended in trouble."
    if broke := sum(row["broke_limit"] for row in ranked):
        fate += f" {broke:,} broke a limit."
    fate += _against_baseline([row for row in study.table if row["name"] == first["name"]])
    if len(ranked) == 1:
        costs = [rows[0]["mean_cost"] for rows in points]
        low, high = (figure(pick(costs), cost_digits(study)) for pick in (min, max))
        return f"The mean cost is {low if low == high else f'{low} to {high}'}. {fate}"
    if len(points) > 1:
        gap = f"It is best, or level with the best, at {first['level']} of {len(points)} points."
        if np.isfinite(first["ratio"]):
            gap += (
                f" Its cost above the optimum is {first['ratio']:.2f} times the best at each point"
                f" (geometric mean); next is {ranked[1]['name']}, at {ranked[1]['ratio']:.2f}."
            )
        return f"{first['name']} does best over the sweep. {gap} {fate}"
    tied = [row["name"] for row in ranked[1:] if row["level"]]
    sure = f"These runs cannot tell it from {', '.join(tied)}." if tied else "Its lead is clear."
    cheaper = any(row["behind_best"] < 0 for row in study.table)
    among = " among those that fail least" if cheaper else ""
    return f"{first['name']} has the best mean cost{among}. {sure} {fate}"


def baselines(rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """A row for each best fixed setting at this point. Controllers with like bounds share one."""
    found = {}
    for row in (row for row in rows if "baseline_setting" in row):
        own = {k.removeprefix("baseline_"): v for k, v in row.items() if k.startswith("baseline_")}
        listed = [f"{x:.4g}" for x in own["setting"]]
        listed = listed if len(listed) <= _MOST_LISTED else [*listed[:_MOST_LISTED], "..."]
        found[tuple(own["setting"])] = own | {"name": f"fixed at {', '.join(listed)}"}
    return list(found.values())


def _against_baseline(rows: list[dict[str, Any]]) -> str:
    """How the `rows` of one controller compare with the best fixed setting."""
    name, row = rows[0]["name"], rows[0]
    if "behind_baseline" not in row:
        return ""
    if len(rows) > 1:
        wins = sum(map(_beats_baseline, rows))
        return f" {name} beats the best fixed setting at {wins} of {len(rows)} points."
    gap = figure(abs(row["behind_baseline"]))
    if row.get("baseline_broke_limit"):
        return " The best fixed setting that was found breaks a limit."
    if row.get("broke_limit"):
        return f" The best fixed setting keeps the limits, and {name} does not."
    if _beats_baseline(row):
        return f" {name} beats the best fixed setting by {gap}."
    if row["behind_baseline_low"] > 0 or row["runs_done"] == 1:
        return f" The best fixed setting beats {name} by {gap}."
    return f" These runs cannot tell {name} from the best fixed setting."


def _beats_baseline(row: dict[str, Any]) -> bool:
    """Whether it is clearly cheaper without breaking a limit, or keeps limits that that cannot."""
    behind = row["behind_baseline_high" if row["runs_done"] > 1 else "behind_baseline"]
    return not row.get("broke_limit") and bool(behind < 0 or row.get("baseline_broke_limit"))


def overview(study: Findings) -> tuple[list[str], list[list[str]], list[str]]:
    """A header, rows and notes: the standings over a sweep, or else every case."""
    overall = standings(study)
    fates = [key for key in _FATES if key == "diverged" or any(row[key] for row in overall)]
    if len(study.ensembles) > 1 and len(overall) > 1:
        known = any(not np.isnan(row["ratio"]) for row in overall)
        titles = {"ratio": "excess cost over the best", "worst": "at worst"} if known else {}
        titles["rank"] = "mean rank"
        header = ["controller", *titles.values()]
        rows, counts = overall, fates + ["wins"] * ("behind_baseline" in study.table[0])
        cells = [[r["name"], *(figure(r[k]) for k in titles)] for r in rows]
    else:
        shared = [key for key in study.table[0] if all(key in row for row in study.table)]
        cost = "excess_cost" if "excess_cost" in shared else "mean_cost"
        limits = limit_columns(study.ensembles[next(iter(study.ensembles))], swept=study.sweep)
        titles = {k: k.replace("_", " ") for k in (cost, "success_rate") if k in shared}
        titles |= {key: title for key, title in limits.items() if key in shared}
        header, rows, cells, counts = [*study.sweep, "controller", *titles.values()], [], [], fates
        digits = dict.fromkeys(titles, _DIGITS) | {"mean_cost": cost_digits(study)}
        for point, ranked in by_point(study).items():
            for row in [*ranked, *baselines(ranked)]:
                rows.append(row)
                figures = (_interval(row, key, digits[key]) for key in titles)
                cells.append([*map(str, point), row["name"], *figures])
    header += [_FATES.get(key, "points ahead of fixed") for key in counts]
    cells = [
        [*own, *(str(row.get(k, "")) for k in counts)] for own, row in zip(cells, rows, strict=True)
    ]
    problems = {row["name"]: row["problem"] for row in study.table if row["problem"]}
    return header, cells, [conclusion(study), *(f"{k}: {text}" for k, text in problems.items())]


def limit_columns(rivals: dict[str, Ensemble], *, swept: object = False) -> dict[str, str]:
    """The key and the title of the share past each limit, whose value may be `swept`."""
    limits = next(iter(rivals.values())).limits
    words = {k: f"the limit of {k}" if swept else inequality(k, ends) for k, ends in limits.items()}
    return {f"violations[{name}]": f"past {limit} [%]" for name, limit in words.items()}


def _interval(row: dict[str, Any], key: str, digits: int) -> str:
    if key not in row:
        return ""
    scale = 100 if key.startswith("violations") else 1
    value, low, high = (figure(scale * row[key + end], digits) for end in ("", "_low", "_high"))
    return value if low == high else f"{value} ({low} to {high})"
