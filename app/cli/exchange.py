"""Commands that take files from an ERP, and give files back."""

from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from app.cli.common import DataDir, Demo, on_database, start, start_beside_service

commands = typer.Typer()

_DryRun = Annotated[bool, typer.Option("--dry-run", help="Check everything, and store nothing.")]
_SkipBadRows = Annotated[bool, typer.Option("--skip-bad-rows", help="Store the good rows in any case.")]
_Defaults = Annotated[
    list[str] | None, typer.Option("--default", help="FIELD=VALUE for items that lack the field.")
]


def _given(**options: Any) -> dict[str, Any]:
    """A flag that is left out must not override a saved mapping."""
    return {name: value for name, value in options.items() if value}


def _of_servers(text: str, *names: str) -> Any:
    return typer.Option(*names, help=text, rich_help_panel="With a server")


@commands.command()
def sync(
    source: Annotated[
        str,
        typer.Argument(
            metavar="FOLDER_OR_SERVER",
            help="A folder with at most one file of each kind, or tryton+https://HOST/DATABASE.",
        ),
    ],
    out: Annotated[
        Path | None, typer.Option(dir_okay=False, help="Write the order list to this .xlsx or .csv.")
    ] = None,
    location: Annotated[str | None, typer.Option(help="For rows that name none.")] = None,
    complete: Annotated[
        bool, typer.Option("--complete", help="Items without a row have no stock, and sold nothing.")
    ] = False,
    dry_run: _DryRun = False,
    skip_bad_rows: _SkipBadRows = False,
    kind: Annotated[str, typer.Option(help="The policy kind for items without a policy, or best.")] = "rq",
    optimize: Annotated[bool, typer.Option(help="Fit and optimise what lacks demand or a policy.")] = True,
    plan: Annotated[
        bool, typer.Option("--plan", help="Instead, forecast every item and replace its policy.")
    ] = False,
    learn_lead_times: Annotated[
        bool, typer.Option("--learn-lead-times", help="First give items the lead times that receipts show.")
    ] = False,
    default: _Defaults = None,
    saved_mapping: Annotated[list[str] | None, typer.Option(help="Use it for its kind of file.")] = None,
    option: Annotated[
        list[str] | None,
        typer.Option(help="NAME=VALUE for all files, or such as stock.decimal=comma for one."),
    ] = None,
    company: Annotated[str | None, _of_servers("The company, if the user has several.")] = None,
    warehouse: Annotated[list[str] | None, _of_servers("CODE, or CODE=LOCATION. By default all.")] = None,
    write: Annotated[Literal["drafts", "levels"] | None, _of_servers("Write back to the ERP.")] = None,
    full: Annotated[bool, _of_servers("Read everything, not only what has changed.", "--full")] = False,
    data_dir: DataDir = None,
    demo: Demo = False,
) -> None:
    """Import a folder or an ERP's data in one step, and write the order list. Exits with 1 on failure."""
    from app.cli.importing import option_values, pairs
    from app.cli.syncing import Request, choice_of, folder_of, sync_folder, sync_server
    from app.storage.embedded.server import is_in_use

    folder = folder_of(
        source,
        for_folders=_given(location=location, complete=complete, saved_mapping=saved_mapping, option=option),
        for_servers=_given(company=company, warehouse=warehouse, write=write, full=full),
    )
    settings = start_beside_service(data_dir, demo) if demo else start(data_dir)
    if not (demo or settings.database_url) and is_in_use(settings.data_dir / "demo"):
        typer.echo(
            "The demo is running. This sync goes to your own data, which `restock serve` shows.", err=True
        )
    flags = _given(location=location, complete=complete, dry_run=dry_run, skip_bad_rows=skip_bad_rows)
    options = flags | _given(defaults=pairs(default)) | option_values(option)
    request = Request(
        folder,
        out,
        options,
        saved_mapping or [],
        {"optimize": optimize, "kind": kind, "make_plan": plan, "learn_lead_times": learn_lead_times},
    )
    request.check_out()
    if folder:
        stored = on_database(settings, lambda database: sync_folder(database, settings, request))
    else:
        stored = sync_server(settings, request, source, choice_of(company, warehouse, write), full)
    raise typer.Exit(0 if stored else 1)


@commands.command("import")
def import_command(
    kind: Annotated[
        str,
        typer.Argument(
            help="items, demand, stock, open-orders, forecast, suppliers, customer-orders or receipts"
        ),
    ],
    file: Annotated[Path, typer.Argument(exists=True, dir_okay=False, readable=True)],
    dry_run: _DryRun = False,
    skip_bad_rows: _SkipBadRows = False,
    default: _Defaults = None,
    mapping: Annotated[list[str] | None, typer.Option("--map", help="HEADING=FIELD for a column.")] = None,
    option: Annotated[
        list[str] | None, typer.Option(help="NAME=VALUE for any other option, such as decimal=comma.")
    ] = None,
    saved_mapping: Annotated[str | None, typer.Option(help="Start from this saved mapping.")] = None,
    save_as: Annotated[str | None, typer.Option(help="Save the mapping and options under this name.")] = None,
    data_dir: DataDir = None,
    demo: Demo = False,
) -> None:
    """Import a CSV, TSV or Excel file. Exits with 1 if nothing could be stored."""
    from app.cli.importing import import_file, option_values, pairs

    settings = start_beside_service(data_dir, demo)
    options = _given(
        dry_run=dry_run, skip_bad_rows=skip_bad_rows, saved_mapping=saved_mapping, save_as=save_as
    )
    options |= _given(defaults=pairs(default), mapping=pairs(mapping)) | option_values(option)
    request = {"kind": kind, "options": options, "zone": settings.timezone}
    stored = on_database(settings, lambda database: import_file(database, settings, request, file))
    raise typer.Exit(0 if stored else 1)


@commands.command("defaults")
def defaults_command(
    holding_rate: Annotated[float | None, typer.Option(help="A yearly fraction, such as 0.25.")] = None,
    target: Annotated[float | None, typer.Option(help="A fraction, such as 0.95.")] = None,
    measure: Annotated[str | None, typer.Option(help="Of the target. By default fill_rate.")] = None,
    order_cost: float | None = None,
    review_period_days: Annotated[float | None, typer.Option(help="1 for a nightly sync.")] = None,
    clear: Annotated[bool, typer.Option("--clear", help="First remove all defaults.")] = False,
    data_dir: DataDir = None,
    demo: Demo = False,
    currency: Annotated[str | None, typer.Option(help="That of all prices, such as EUR.")] = None,
) -> None:
    """Show the company's defaults, or change those that are named."""
    from app.cli.defaults import change_defaults

    named = {"holding_rate": holding_rate, "order_cost": order_cost, "review_period_days": review_period_days}
    service = {name: value for name, value in (("target", target), ("measure", measure)) if value is not None}
    changes = {name: value for name, value in named.items() if value is not None}
    changes |= _given(service=service, currency=currency)
    settings = start_beside_service(data_dir, demo)
    typer.echo(on_database(settings, lambda database: change_defaults(database, changes, clear)))


@commands.command()
def rules(
    layout: Annotated[Literal["odoo", "erpnext"], typer.Argument()],
    out: Annotated[Path, typer.Option(dir_okay=False, help="An .xlsx or .csv file.")],
    location: str | None = None,
    warehouse: Annotated[str | None, typer.Option(help="The ERP's name for the location.")] = None,
    skip_other_kinds: Annotated[
        bool,
        typer.Option("--skip-other-kinds", help="Leave out policies that no reordering rule can follow."),
    ] = False,
    data_dir: DataDir = None,
    demo: Demo = False,
) -> None:
    """Write the active policies as reordering rules for an ERP to import."""
    from app.cli.output import format_of, replace_file
    from app.services.exchange.exports import export_reordering_rules
    from app.storage.decisions import Selection

    settings, kind, scope = start_beside_service(data_dir, demo), format_of(out), Selection(location=location)
    with on_database(
        settings,
        lambda database: export_reordering_rules(
            database,
            scope,
            layout,
            kind,
            settings.timezone,
            warehouse=warehouse,
            skip_other_kinds=skip_other_kinds,
        ),
    ) as file:
        replace_file(out, file)
    typer.echo(f"Wrote {out}.")
