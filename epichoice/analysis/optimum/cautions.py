"""The warnings of `optimise`: on the optimum, on the policy and on the agents under it."""

from collections.abc import Mapping
from typing import Any

from epichoice.analysis import welfare
from epichoice.analysis.optimum.study import Study
from epichoice.reports.page import figure
from epichoice.reports.phrases import counted, spans
from epispec.wording import Blank, option


def cautions(study: Study, summary: Mapping[str, Any]) -> list[str]:
    """What a reader must know before acting on the plan."""
    found = _on_the_optimum(study, summary) + _on_the_policy(study, summary)
    if "agents" in summary:
        found += on_the_agents(summary, summary["policy"]["total_loss"])
    return found


def _on_the_optimum(study: Study, summary: Mapping[str, Any]) -> list[str]:
    system, found = study.aim.system, []
    if welfare.unfinished(study.optimum.solution, study.aim.discount_rate):
        found.append(
            f"Under the plan the epidemic is not over on day {system.days:,}. Later losses are not "
            "counted, as if a cure came on that day, so the plan relaxes as the day comes near. "
            f"See how it changes with {option('set', {'days': Blank('N')})}."
        )
    if not study.optimum.problem.has_convex_costs():
        found.append(
            "The cost of distancing is not convex, so the loss has very many local minima. A plan "
            "that switches between extremes may be better than the one found."
        )
    if system.classes.types_are_split:
        found.append(
            "The planner gives one exposure to everybody in a type, although their traits or "
            "degrees differ. A plan that told them apart could do better, and so may the "
            "equilibrium."
        )
    free = [
        study.equilibrium.series.stages[:, 0] @ system.stages.called(s) for s in summary["ceilings"]
    ]
    broken = any(s.max() > c for s, c in zip(free, study.aim.ceilings.values(), strict=True))
    if broken and summary["price_of_anarchy"] < 1:
        found.append(
            "The equilibrium has the lower loss only because it breaks the ceiling. The loss puts "
            "no price on that, so the price of anarchy is below 1."
        )
    return found


def _on_the_policy(study: Study, summary: Mapping[str, Any]) -> list[str]:
    unmet, found = summary["policy"]["unmet"], []
    if days := {day for s in unmet for day in range(s["first_day"], s["last_day"] + 1)}:
        found.append(
            f"No policy reaches the plan on {spans(_spans_of(days))}. People then choose less "
            "exposure than the plan wants. A cap cannot draw them out, and nor can a cost factor "
            "here."
        )
    loss, least, free = (summary[k]["total_loss"] for k in ("policy", "optimum", "equilibrium"))
    if abs(loss - least) > 0.002 * abs(least) + 1e-12:
        text = (
            f"Under the saved policy the loss is {figure(loss)}, not the optimum's {figure(least)}."
        )
        if (study.policy.factors != 1).any() and study.policy_measure == "total_loss":
            text += (
                " That includes what its cost factors charge, which cannot be left out since the "
                "scenario has cost factors of its own."
            )
        if loss > free:
            text += " That is worse than having no policy."
        found.append(text)
    for stage, ceiling in study.aim.ceilings.items():
        shares = study.policy.solution.series.stages[:, 0] @ study.aim.system.stages.called(stage)
        if shares.max() > 1.005 * ceiling:
            found.append(
                f"Under the policy, {stage} passes its ceiling and reaches {shares.max():.4g}."
            )
    if "from_python" in summary:
        given = " and ".join(summary["from_python"])
        found.append(f"scenario.toml holds the policy, but not the {given} given from Python.")
    return found


def _spans_of(days: set[int]) -> list[dict[str, int]]:
    """The stretches of consecutive days."""
    firsts, lasts = (sorted(d for d in days if d + step not in days) for step in (-1, 1))
    return [{"first_day": a, "last_day": b} for a, b in zip(firsts, lasts, strict=True)]


def on_the_agents(summary: Mapping[str, Any], planned: float) -> list[str]:
    """`planned` is the loss that the ODE has under the policy."""
    agents, found = summary["agents"], []
    among = f"{counted(agents['runs'], 'run')} of {agents['agents']:,} agents"
    for stage, own in agents["ceilings"].items():
        if own["runs_above"]:
            ceiling = summary["ceilings"][stage]["ceiling"]
            found.append(
                f"The share in {stage} passed its ceiling in {own['runs_above']:,} of {among}, by "
                f"up to {own['highest'] / ceiling - 1:.1%} of the ceiling. A plan that is fixed in "
                "advance cannot correct for chance, so plan for a lower ceiling to leave a margin."
            )
    if agents["extinct_runs"]:
        found.append(
            f"The infection died out in {agents['extinct_runs']:,} of {among}, and the policy went "
            "on without need. The planner's ODE does not allow for that."
        )
    low = agents["total_loss"]["low"]
    if low is not None and low > planned + 0.01 * abs(planned):
        found.append(
            f"Chance makes the policy do worse in {among} than in the ODE. Their mean loss is "
            f"{agents['total_loss']['mean']:.4g}, against {planned:.4g}."
        )
    return found
