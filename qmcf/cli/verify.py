"""`qmcf verify`."""

from pathlib import Path
from typing import Annotated

import attrs
import typer

from qmcf.base.provenance import signed
from qmcf.base.text import counted, figure, plain
from qmcf.cli.console import console, output_reserved, print_json
from qmcf.cli.options import AsJson, Components, grouped
from qmcf.components.registry import KINDS

_FAULTS_SHOWN = 20
_METHODS = {
    "listing": "Every route was tried against them.",
    "search": "The routes are too many to list, so this used the optimiser's own search.",
}


@grouped
def command(
    file: Annotated[Path, typer.Argument(metavar="PLAN", help="A plan saved with -o plan.json.")],
    components: Components,
    as_json: AsJson = False,
) -> None:
    """Check a saved plan from scratch. Exits with 1 if it has a fault."""
    from qmcf.formats.output.plan_json import load_plan

    plan = load_plan(file)
    with output_reserved():
        scenario = components.applied(plan.scenario, str(file))

        from qmcf.planning.verify import verify

        verdict = verify(plan, **{kind: getattr(scenario, kind) for kind in KINDS})
    if as_json:
        print_json(signed(attrs.asdict(verdict)))
    elif verdict:
        value = figure(plan.routable_value, 4 if plan.status == "simulated" else 8)
        if plan.value != plan.routable_value:
            value = f"{figure(plan.value)}, or {value} over the demands that have a route"
        lines = [f"{file} holds: {counted(len(plan.routes), 'route')} with the value {value}."]
        if verdict.proven:
            lines += ["Its prices prove it optimal.", _METHODS[str(verdict.method)]]
        elif verdict.doubts:
            lines += [f"It is not proven: {doubt}." for doubt in verdict.doubts[:_FAULTS_SHOWN]]
        elif plan.status == "simulated":
            lines.append(
                "Its lanes, memories and phases fit, and a new run of each route agrees with its figures."
            )
        elif plan.status == "optimal":
            lines.append("Its bound was not checked, as it has no certificate. Solve it again to get one.")
        else:
            lines.append("It does not claim to be optimal, and its bound was not checked.")
        console().print(*map(plain, lines), sep="\n", soft_wrap=True)
    else:
        lines = [f"{file} has {counted(len(verdict.faults), 'fault')}:"]
        lines += [f"- {fault}" for fault in verdict.faults[:_FAULTS_SHOWN]]
        lines += ["- ... --json lists them all"] * (len(verdict.faults) > _FAULTS_SHOWN)
        console().print(*map(plain, lines), sep="\n", soft_wrap=True)
    if not verdict:
        raise typer.Exit(1)
