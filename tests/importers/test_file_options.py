import click
import pytest
from click.testing import CliRunner

from nextop.cli.file_options import file_argument, read_history, reading_options


@click.command()
@click.option("--before")
@file_argument
@reading_options
@click.option("--after")
def show(file, reading, config, before, after):
    (order,) = read_history(file, reading).orders
    click.echo(f"{order.operations[0].machines} {order.due} {config and config.site} {after}")


@pytest.fixture
def run(tmp_path):
    (table := tmp_path / "orders.csv").write_text("Lot,Machine,Time,Due\nA,saws,2,02/01/1970")
    flags = ["--column", "Order=Lot", "--duration-unit", "min", "--date-order", "dmy"]
    return lambda *more: CliRunner().invoke(show, [str(table), *flags, *more])


def test_the_flags_reach_the_reader_and_the_notes_go_to_standard_error(run):
    result = run("--after", "x", "--timezone", "Asia/Tokyo")
    assert result.stdout == "{'saws': 120.0} 140400.0 None x\n"
    assert result.stderr.startswith("Note: Columns: order='Lot'")


def test_the_config_gives_the_zone_and_the_work_centres(run, tmp_path):
    config = tmp_path / "shop.yaml"
    config.write_text("site: s\ntimezone: Asia/Tokyo\nwork_centres: {saws: [a, b]}")
    assert run("--config", str(config)).stdout == "{'a': 120.0, 'b': 120.0} 140400.0 s None\n"


@pytest.mark.parametrize(
    ("flag", "value", "reason"),
    [
        ("--column", "machin=Cell", "did you mean machine?"),
        ("--column", "order=Job", "order is given twice"),
        ("--encoding", "rot13", "is not an encoding"),
        ("--timezone", "Europe", "is not a zone"),
    ],
)
def test_a_bad_flag_is_a_usage_error(run, flag, value, reason):
    result = run(flag, value)
    assert result.exit_code == 2
    assert reason in result.stderr


def test_the_config_gives_the_due_time(run, tmp_path):
    (config := tmp_path / "shop.yaml").write_text("site: s\ndue_time: 00:00")
    assert run("--config", str(config)).stdout == "{'saws': 120.0} 86400.0 s None\n"
