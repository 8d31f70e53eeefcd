"""The result of `run` and `solve`."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Unpack

import pandas as pd
import tomli_w

from epichoice.reports.look import Look, drawing
from epichoice.reports.page import Block, Code, Page, Plot, Table, Text, figure, percent
from epichoice.reports.phrases import (
    LOSS_LABELS,
    counted,
    credit,
    peak_day_text,
    simulated,
    with_interval,
)
from epichoice.results.result import ScenarioResult
from epispec.system.losses import MAIN_LOSSES

if TYPE_CHECKING:
    from matplotlib.figure import Figure


_PEAKS = (
    "The agents are counted once a day, so the ODE's peak prevalence is also its highest on a "
    "whole day. Its peak day is the exact moment. The agents' peak is that of their mean curve, "
    "and its interval of days holds those that cannot be told from the highest. The highest point "
    "of a single run is {}, but noise makes that overstate the peak, so do not compare it with the "
    "ODE."
)
_CUT_OFF = (
    "The epidemic is not over on the last day. Its attack rate is therefore not its final size, "
    "and its peak may lie later. Raise the scenario's days to see the rest."
)


class EpidemicResult(ScenarioResult):
    """One scenario's ODE in `meanfield`, and after `run` its agents in `runs`."""

    meanfield: pd.DataFrame
    runs: pd.DataFrame
    meanfield_spells: pd.DataFrame
    spells: pd.DataFrame
    equilibria: pd.DataFrame
    strata: pd.DataFrame
    nodes: pd.DataFrame
    edges: pd.DataFrame
    people: pd.DataFrame
    transmissions: pd.DataFrame

    @property
    def title(self) -> str:
        return str(self.summary["scenario"].get("name", "scenario"))

    def headline(self) -> Table:
        ode, agents = self.summary["meanfield"], self.summary.get("agents")
        days = self.summary["scenario"]["days"]
        # Agents are counted once a day, so beside them the ODE's peak is on whole days too.
        daily = ode.get("daily_peak_prevalence", ode["peak_prevalence"])
        rows = [
            ["Peak prevalence", percent(daily if agents else ode["peak_prevalence"])],
            ["Peak day", f"{ode['peak_day']:.1f}"],
            [f"Attack rate by day {days:,}", percent(ode["attack_rate"])],
        ]
        shown = ode["attack_rate_by_type"] if len(ode["attack_rate_by_type"]) <= 8 else {}
        rows += [[f"  {name}", percent(rate)] for name, rate in shown.items()]
        again = ode.get("infections_per_person", 0) > ode["attack_rate"] + 1e-6
        if again:
            rows.append(["Infections per person", f"{ode['infections_per_person']:#.4g}"])
        rows.append(["Waves", str(ode["waves"])])
        header = ["", ode["label"] if ode["is_limit"] else "Well-mixed ODE (comparison)"]
        if agents:
            header.append("Agents (95% interval)" if agents["runs"] > 1 else "Agents")
            rates = [agents["attack_rate"], *map(agents["attack_rate_by_type"].get, shown)]
            cells = [
                with_interval(agents["peak_prevalence"], percent),
                peak_day_text(agents["peak_day"], agents.get("plateau", False)),
                *(with_interval(rate, percent) for rate in rates),
            ]
            if again:
                cells.append(with_interval(agents["infections_per_person"], "{:#.4g}".format))
            cells.append(str(agents["waves"]))
            rows = [[*row, cell] for row, cell in zip(rows, cells, strict=True)]
            rows.append(["Extinct runs", "", f"{agents['extinct_runs']} of {agents['runs']}"])
        rows += self._cut_off_rows() + self._layer_rows() + self._policy_rows() + self._loss_rows()
        for key, label, show in (
            ("basic_reproduction_number", "Basic reproduction number", "{:.3g}".format),
            ("initial_infection_cost", "Infection cost on day 0", "{:.6g}".format),
            ("high_infection_risk_days", "Days of high infection risk", str),
            ("economic_loss", "Economic loss", "{:.5g}".format),
            ("equilibria", "Equilibria", lambda found: f"found {len(found)}"),
            ("residual", "Equilibrium residual", "{:.1e}".format),
        ):
            if ode.get(key) is not None:
                rows.append([label, show(ode[key]), ""][: len(header)])
        return Table(header, rows, title=f"{self.title}: {self._what()}")

    def _loss_rows(self) -> list[list[str]]:
        """The losses that the scenario defines. Where nothing is lost, there are no rows."""
        ode, agents, rows = self.summary["meanfield"], self.summary.get("agents"), []
        for key in MAIN_LOSSES:
            if ode.get("total_loss") != 0 and ode.get(key) is not None:
                rows.append([LOSS_LABELS[key], figure(ode[key])])
                if agents:
                    known = agents[key]["mean"] is not None
                    rows[-1].append(with_interval(agents[key], figure) if known else "")
        return rows

    def _cut_off_rows(self) -> list[list[str]]:
        """A row that says so if the epidemic is not over, so that the attack rate is not final."""
        parts = [self.summary[key] for key in ("meanfield", "agents") if key in self.summary]
        cells = ["not over" if part.get("cut_off") else "over" for part in parts]
        if "not over" not in cells:
            return []
        return [[f"Epidemic on day {self.summary['scenario']['days']:,}", *cells]]

    def _layer_rows(self) -> list[list[str]]:
        """The infections in each layer, as a share of the population."""
        agents, rows = self.summary.get("agents"), []
        for name, share in self.summary["meanfield"].get("infections_by_layer", {}).items():
            cells = [with_interval(agents["infections_by_layer"][name], percent)] if agents else []
            rows.append([f"Infections in the layer {name}", percent(share), *cells])
        return rows

    def _policy_rows(self) -> list[list[str]]:
        """The days spent under each policy that has a trigger."""
        ode, agents, rows = self.summary["meanfield"], self.summary.get("agents"), []
        for n, policy in enumerate(self.summary["scenario"]["policies"]):
            if "when" in policy:
                name = policy.get("name", f"policy {n}")
                rows.append([f"Days under {name}", f"{ode['policy_days'][n]:.1f}"])
                if agents:
                    rows[-1].append(with_interval(agents["policy_days"][n], "{:.1f}".format))
        return rows

    def _what(self) -> str:
        model, agents = self.summary["scenario"]["model"], self.summary.get("agents")
        if not agents:
            return f"{model} model"
        runs = counted(agents["runs"], "run")
        return f"{model} model, {runs} of {agents['agents']:,} agents"

    def plot(
        self,
        types: str | Sequence[str] | None = None,
        *,
        label: str | None = None,
        colour: Any = None,
        **look: Unpack[Look],
    ) -> "Figure":
        """The ODE, and any agents, by day.

        Args:
            types: The types to draw. The whole population is called ``"all"``.
            label, colour: Those of this result, where several are drawn on the same `ax`. Only
                the whole population is then drawn, or the one type that is named.
            look: As for any result. A panel can be ``"prevalence"`` or any column of `meanfield`.
        """
        from epichoice.commands.run.figure.curves import epidemic_figure

        with drawing(look, label, colour):
            return epidemic_figure(self.summary, self.tables, types)

    def method(self) -> str:
        agents = self.summary.get("agents")
        return simulated(agents) + " Intervals are at the 95% level." if agents else ""

    def page(self) -> Page:
        from epichoice.commands.run.figure import breakdowns, curves

        summary, scenario = self.summary, self.summary["scenario"]
        blocks: list[Block] = [Table(self.headline().header, self.headline().rows)]
        if self._cut_off_rows():
            blocks.append(Text(_CUT_OFF))
        if agents := summary.get("agents"):
            highest = with_interval(agents["run_peak_prevalence"], percent)
            blocks.append(Text(_PEAKS.format(highest)))
        blocks.append(Plot(self.plot(), curves.caption(summary, self.tables)))
        blocks += breakdowns.blocks(summary, self.tables)
        if read := self.what_was_read():
            blocks.append(Text(" ".join(read), title="Network and files"))
        blocks += [*self.to_reproduce(), Code(tomli_w.dumps(scenario))]
        lead = f"{self._what().capitalize()}, {credit(scenario)}."
        return Page(self.title, f"{scenario.get('description', '')} {lead}", blocks, self.warnings)

    def what_was_read(self) -> list[str]:
        """Sentences on the network and on any files."""
        network, notes = self.summary.get("network"), list(self.summary.get("notes", ()))
        if not network:
            return notes
        return [
            f"Network: {network['nodes']:,} nodes, {network['edges']:,} edges, mean degree "
            f"{network['mean_degree']:.4g}, {network['self_loops_dropped']:,} self-loops dropped, "
            f"{network.get('duplicates_merged', 0):,} duplicates merged"
            + (" (a mean over the runs' graphs)." if network.get("redrawn") else "."),
            *notes,
        ]
