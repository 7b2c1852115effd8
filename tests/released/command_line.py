"""Finds the installed `nextop` command and describes it. As a script, it prints the description."""

import json
from importlib.metadata import entry_points

import click


def nextop_command():
    (entry,) = entry_points(group="console_scripts", name="nextop")
    return entry.load()


def describe(command, parent=None):
    """Options go by each of their spellings, and arguments by their position."""
    context = click.Context(command, parent, **command.context_settings)
    described, position = {}, 0
    for parameter in command.get_params(context):
        info = parameter.to_info_dict()
        facts = {"takes_value": not info.get("is_flag"), "values": parameter.nargs}
        facts |= {} if parameter.required else {"is_optional": True}
        facts |= {"is_repeatable": True} if parameter.multiple else {}
        if "choices" in info["type"]:
            facts["choices"] = {str(choice): True for choice in info["type"]["choices"]}
        if facts["takes_value"] and isinstance(info["default"], str | int | float):
            facts["default"] = info["default"]
        if isinstance(parameter, click.Argument):
            position += 1
            described[f"argument {position}"] = facts
        else:
            described |= dict.fromkeys(parameter.opts + parameter.secondary_opts, facts)
    described["required"] = sum(parameter.required for parameter in command.params)
    if isinstance(command, click.Group):
        for name in command.list_commands(context):
            described[name] = describe(command.get_command(context, name), context)
    return described


if __name__ == "__main__":
    print(json.dumps(describe(nextop_command())))
