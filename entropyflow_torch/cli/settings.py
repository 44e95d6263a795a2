"""Every setting of the commands, declared once as a flag and a config key. Nothing here imports torch."""

import argparse
import warnings
from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any

from ..io.options import FORMATS, NEGATIVE_RULES
from ..options import BACKENDS, DIVERGENCES, ENTROPIES, FLOW_DEFAULTS, WEIGHT_MEANINGS, FlowOptions
from .config import Group, Setting, read_config


def _default(name: str) -> str:
    return f"(default {FLOW_DEFAULTS['paper'][name]}; context {FLOW_DEFAULTS['context'][name]})"


_METHOD_HELP = "surgery is the paper's single cut; refined uses a flow only if a flag describes one (default refined)"
DEVICE = Setting("device", str, "cpu, cuda or cuda:N (default cpu)", "DEVICE")
WEIGHTS_ARE = Setting("weights_are", str, "what a heavy edge means (default strength)", choices=WEIGHT_MEANINGS)

FLOW = Group(
    "the flow",
    (
        Setting("entropy", str, "context tells bridges from other edges better (default paper)", choices=ENTROPIES),
        Setting("steps", int, f"how many steps to take {_default('steps')}", "N"),
        Setting("step_size", float, f"the length of a step {_default('step_size')}", "S"),
        Setting("alpha", float, f"the share of a walk that a node keeps, between 0 and 1 {_default('alpha')}", "A"),
        Setting("divergence", str, "(default symmetric)", choices=DIVERGENCES),
        Setting("horizon", int, "look only this many hops from each edge; 2 suits large graphs", "HOPS"),
        Setting("tol", float, "stop once no edge's entropy exceeds this", "T"),
        Setting("backend", str, "the engine (default auto)", choices=BACKENDS),
        Setting("max_memory", str, "the engine's budget, such as 2GB (default half of what is free)", "SIZE", also=int),
    ),
)
TENSORS = Group(
    "device and precision",
    (
        DEVICE,
        Setting("dtype", str, "(default float32)", choices=("float32", "float64")),
    ),
)
DETECTOR = Group(
    "communities",
    (
        Setting("method", str, _METHOD_HELP, choices=("refined", "surgery")),
        Setting("n_communities", int, "find this many communities", "N"),
        Setting("resolution", float, "above 1 favours smaller communities, below 1 larger ones", "R"),
        WEIGHTS_ARE,
        Setting("seed", int, "(default 0)", "N"),
    ),
)
LABELS = Group(
    "known groups, which only score the result",
    (
        Setting("labels", str, "a file of node and group, or a node attribute", "FILE_OR_ATTRIBUTE"),
        Setting("labels_column", str, "the file's column of groups, by name or number", "COLUMN", also=int),
    ),
)
READING = Group(
    "reading the graph (each is worked out from the file if not given)",
    (
        Setting("format", str, f"one of {', '.join(FORMATS)}", "FORMAT", choices=FORMATS),
        Setting("source", str, "the column of source nodes, by name or by number from 1", "COLUMN", also=int),
        Setting("target", str, "the column of target nodes", "COLUMN", also=int),
        Setting("weight", str, "the column or edge attribute of weights; none ignores them", "COLUMN", also=int),
        Setting("delimiter", str, "comma, semicolon, tab, space, pipe or any one character", "NAME"),
        Setting("header", bool, "whether the table's first row names its columns"),
        Setting("skip_lines", int, "how many lines stand above the table", "N"),
        Setting("decimal", str, "the decimal mark of weights", choices=("point", "comma")),
        Setting("encoding", str, "the text encoding, such as cp1251", "NAME"),
        Setting("two_mode", bool, "whether sources and targets are two kinds of node, such as users and items"),
        Setting("negative", str, "drop edges of negative weight, or take their size", choices=NEGATIVE_RULES),
        Setting("relation", str, "read only this relation of a Pajek or SIF file", "NAME"),
    ),
)
CHECKPOINT = Group(
    "long runs", (Setting("checkpoint", str, "save the flow here as it goes, and resume from it", "FILE"),)
)

# One file can serve several commands, so each accepts the keys of all, which `add_settings` collects here.
_all_settings: dict[str, Setting] = {}


def add_settings(parser: argparse.ArgumentParser, *groups: Group) -> None:
    """Give a command the flags of `groups`, with `--config` and `--json`."""
    parser.add_argument("--config", metavar="FILE", help="a TOML file of settings, which flags override")
    parser.add_argument("--json", action="store_true", help="print the result as JSON, and nothing else, on stdout")
    parser.set_defaults(groups=groups)
    added: dict[str, Setting] = {}
    for group in groups:
        section = parser.add_argument_group(group.title)
        for setting in (setting for setting in group.settings if setting.name not in added):
            added[setting.name] = _all_settings[setting.name] = setting
            how: dict[str, Any] = {"metavar": setting.metavar or "{" + ",".join(setting.choices) + "}"}
            if setting.kind is bool:
                how = {"action": argparse.BooleanOptionalAction}
            else:
                how |= {"action": "append"} if setting.kind is list else {"type": partial(_from_flag, setting)}
            section.add_argument(setting.flag, help=setting.help, **how)


def chosen_settings(args: argparse.Namespace) -> dict[str, Any]:
    """The command's settings that the user gave, by flag or else in the config file."""
    values = {} if args.config is None else read_config(args.config, _all_settings.values())
    flags = {name: value for name, value in vars(args).items() if value is not None}
    values |= {name: value for group in args.groups for name, value in group.of(flags).items()}
    return heeded(args, values, args.groups, f"in entropyflow {args.command}")


def heeded(args: argparse.Namespace, values: Mapping[str, Any], groups: Iterable[Group], where: str) -> dict[str, Any]:
    """Those of `values` that are in `groups`. Any other is an error as a flag, and gets a warning as a key."""
    kept = {name: value for group in groups for name, value in group.of(values).items()}
    idle = [name for name in values if name not in kept]
    if flags := [_all_settings[name].flag for name in idle if getattr(args, name, None) is not None]:
        raise ValueError(f"{flags[0]} has no effect {where}")
    if "labels_column" in kept and "labels" not in kept:
        warnings.warn("labels_column had no effect without labels", stacklevel=1)
    if idle:
        warnings.warn(f"{args.config}: {', '.join(idle)} had no effect {where}", stacklevel=1)
    return kept


def flow_arguments(values: Mapping[str, Any]) -> dict[str, Any]:
    """The flow's settings as keyword arguments of `entropy_flow`, checked before any work is done."""
    import torch

    from ..graph.convert import resolve_device

    arguments = FLOW.of(values)
    FlowOptions(**arguments)
    if "device" in values:
        arguments["device"] = resolve_device(values["device"])
    if "dtype" in values:
        arguments["dtype"] = getattr(torch, values["dtype"])
    return arguments


def _from_flag(setting: Setting, text: str) -> Any:
    try:
        value = setting.kind(text)
    except ValueError:
        value = text
    if fault := setting.fault(value):
        raise argparse.ArgumentTypeError(fault)
    return value
