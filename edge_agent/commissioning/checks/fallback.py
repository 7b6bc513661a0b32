"""Whether what the wallboxes draw without a gateway fits the fuse and the operator's limit."""

from collections.abc import Iterator, Mapping

from edge_agent.commissioning.checks.findings import Finding, Verdict
from edge_agent.operator.limits import site_budget_kw
from edge_agent.site.equipment import Wallbox
from edge_agent.site.file import Site

# An oven or a washing machine, which nothing sheds while the gateway is gone.
_HOUSEHOLD_A = 10.0


def judge_fallback(site: Site, set_in_device_a: Mapping[str, float]) -> Iterator[Finding]:
    """Each wallbox counts with the higher of `safe_current_a` and its own setting."""
    currents_a = {
        box: max(box.safe_current_a, set_in_device_a.get(box.name, 0)) for box in site.wallboxes
    }
    total_kw = sum(current_a * box.kw_per_amp(site.grid) for box, current_a in currents_a.items())
    operator = site.operator
    can_be_dimmed = operator.always_dimmed or operator.input or operator.dimmed_kw is not None
    fuse_a, budget_kw = site.grid.fuse_limit_a, site_budget_kw(site)
    for box, current_a in currents_a.items():
        phase_a = max(
            sum(amps for other, amps in currents_a.items() if phase in _phases(other))
            for phase in _phases(box)
        )
        text = f"without the gateway it falls back to {current_a:g} A"
        mend = "lower safe_current_a, and the fallback current in the wallbox's own settings"
        on_fuse = f"{text}, and wallboxes take {phase_a:g} A of the {fuse_a:.0f} A fuse"
        on_budget = f"{text}: {total_kw:.1f} kW in all, above the dimmed limit of {budget_kw:g} kW"
        if current_a and phase_a > fuse_a:
            yield Finding(box.name, Verdict.FAULT, "fallback", on_fuse, mend)
        elif current_a and total_kw > budget_kw and can_be_dimmed:
            yield Finding(box.name, Verdict.FAULT, "fallback", on_budget, mend)
        elif current_a and phase_a > fuse_a - _HOUSEHOLD_A:
            on_fuse += ", which leaves little for the household"
            yield Finding(box.name, Verdict.WARNING, "fallback", on_fuse, mend)
        elif current_a and total_kw > budget_kw:
            mend = f"if the grid operator may dim this home, {mend}"
            yield Finding(box.name, Verdict.WARNING, "fallback", on_budget, mend)
        else:
            yield Finding(box.name, Verdict.OK, "fallback", on_fuse)


def _phases(wallbox: Wallbox) -> tuple[int, ...]:
    return (1, 2, 3) if wallbox.phases == 3 else (wallbox.grid_phase,)
