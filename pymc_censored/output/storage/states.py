"""A model of states in one file: each transition's fit in a group, and how they are joined."""

import json
from collections.abc import Sequence
from itertools import cycle

import pandas as pd

from pymc_censored.answers.states.process import Process, join
from pymc_censored.answers.states.transitions import Transition
from pymc_censored.base.types import FilePath, Plain
from pymc_censored.inference.posterior import Posterior
from pymc_censored.output.storage import container, fits
from pymc_censored.output.storage.crosschecks import (
    Crosscheck,
    decode_crosscheck,
    encode_crosscheck,
)
from pymc_censored.output.storage.tables import Arrays, decode_table, encode_table

_KEY = "states"


def save(
    process: Process, parts: Sequence[fits.Saved], crosscheck: Crosscheck | None, path: FilePath
) -> None:
    arrays: Arrays = {}
    groups, transitions = {}, []
    for k, part in enumerate(parts):
        for name, group in fits.as_groups(part).items():
            groups[f"{_folder(k)}/{name.strip('/')}".rstrip("/")] = group
    for own in process.trimmed().transitions:
        source, target, table, labels, place = own.link
        others = table.drop(columns=list(own.posterior.spec.rows.used)).reset_index(drop=True)
        subjects = None if labels is None else labels.to_frame(index=False)
        transitions.append(
            {
                "states": [source, target],
                "other_columns": encode_table(others, arrays),
                "subjects": None if subjects is None else encode_table(subjects, arrays),
                "stacked": place,
            }
        )
    contents = {
        "transitions": transitions,
        "clocks": list(process.clocks.items()),
        "doubts": process.doubts,
        "crosscheck": encode_crosscheck(crosscheck, arrays),
    }
    groups[container.GROUP] = fits.record(arrays, {_KEY: json.dumps(contents)})
    container.write(groups, path)


def holds_states(groups: container.Groups) -> bool:
    return _KEY in groups[container.GROUP].attrs


def saved_fits(groups: container.Groups, path: FilePath) -> list[fits.Saved]:
    with fits.reading(path):
        transitions = _contents(groups)["transitions"]
        n_fits = 1 if transitions[0].get("stacked") else len(transitions)
        folders = [_folder(k) for k in range(n_fits)]
    return [
        fits.from_groups(
            {
                name.partition("/")[2] or "/": x
                for name, x in groups.items()
                if name.partition("/")[0] == folder
            },
            path,
        )
        for folder in folders
    ]


def saved_process(
    groups: container.Groups, posteriors: Sequence[Posterior], path: FilePath
) -> Process:
    with fits.reading(path):
        contents, transitions = _contents(groups), []
        arrays = fits.arrays_of(groups[container.GROUP])
        for plain, posterior in zip(contents["transitions"], cycle(posteriors)):
            table, (source, target) = posterior.spec.rows.data, plain["states"]
            others = decode_table(plain["other_columns"], arrays)
            table = table.assign(**{name: others[name].array for name in others})
            subjects = None
            if plain["subjects"]:
                subjects = pd.Index(decode_table(plain["subjects"], arrays).iloc[:, 0])
                if len(subjects) != len(table):
                    raise ValueError("its subjects are not those of its rows")
            link = source, target, table, subjects, plain.get("stacked")
            transitions.append(Transition.of(posterior, *link))
        process = join(transitions, dict(contents["clocks"]))
        return Process(process.transitions, process.clocks, tuple(contents["doubts"]))


def saved_crosscheck(groups: container.Groups, path: FilePath) -> Crosscheck | None:
    with fits.reading(path):
        arrays = fits.arrays_of(groups[container.GROUP])
        return decode_crosscheck(_contents(groups).get("crosscheck"), arrays)


def _contents(groups: container.Groups) -> Plain:
    return json.loads(groups[container.GROUP].attrs[_KEY])


def _folder(number: int) -> str:
    return f"transition_{number}"
