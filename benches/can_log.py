"""Searching a CAN log of two million frames, against only decoding it with cantools.

    cargo build --release && python3 benches/can_log.py [--check]

cantools is installed from PyPI into a temporary folder. First every signal of random frames of random databases must
equal what cantools decodes, from a log of candump and from one in ASC. Then the two take turns on one large log, and
sigrep must find as many spans as there are in what cantools has decoded.
`SEED` in the environment picks other databases.
"""

from __future__ import annotations

import csv
import importlib
import math
import os
import random
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import peers

FD_LENGTHS = [12, 16, 20, 24, 32, 48, 64]
FACTORS = ["1", "1", "0.1", "0.25", "-0.5", "1e-06", "0.0078125", "3", "0.333333333333333", "1000"]
OFFSETS = ["0", "0", "-40", "0.05", "-273.15", "1577840400"]


@dataclass
class Message:
    name: str
    frame_id: int
    is_extended: bool
    length: int
    signals: list[str]
    is_multiplexed: bool


def random_database(chance: random.Random, count: int, longest: int = 64) -> tuple[str, list[Message]]:
    """The first byte of a multiplexed message has two multiplexors, of which the second depends on the first."""
    lines, details, messages = ['VERSION ""', "NS_ :", "BS_:", "BU_: ECU"], [], []
    for number, short_id in enumerate(chance.sample(range(1, 0x800), count)):
        is_extended, is_multiplexed = chance.random() < 0.4, chance.random() < 0.4
        frame_id = short_id | chance.getrandbits(18) << 11 if is_extended else short_id
        length = min(longest, chance.choice([2, 3, 5, 8, 8, 8, *FD_LENGTHS]))
        key, is_nested = frame_id | is_extended << 31, is_multiplexed and chance.random() < 0.5
        lines.append(f"BO_ {key} M{number}: {length} ECU")
        names = ["Outer", "Inner"][: is_multiplexed + is_nested]
        for name, role, start in list(zip(names, ["M", "m1M"], [0, 4], strict=False)):
            lines.append(f' SG_ {name} {role} : {start}|2@1+ (1,0) [0|0] "" ECU')
        details += [f"SG_MUL_VAL_ {key} Inner Outer 1-1;"] * is_nested
        # No two signals share a byte, since cantools cannot decode those that overlap.
        free = 8 * is_multiplexed
        for index in range(chance.randint(1, 8)):
            room = 8 * length - free
            if room == 0:
                break
            is_float = room >= 64 and chance.random() < 0.2
            size = chance.choice([32, 64]) if is_float else chance.randint(1, min(chance.choice([8, 16, 64]), room))
            first, is_little = free + chance.randint(0, min(room - size, 7)), chance.random() < 0.5
            free = -(-(first + size) // 8) * 8
            start = first if is_little else first // 8 * 8 + 7 - first % 8
            choice = chance.randint(0, 3)
            role = f"m{choice} " if is_multiplexed and chance.random() < 0.8 else ""
            layout = f"{start}|{size}@{int(is_little)}{chance.choice('+-')}"
            scale = f"({chance.choice(FACTORS)},{chance.choice(OFFSETS)})"
            lines.append(f' SG_ S{index} {role}: {layout} {scale} [0|0] "" ECU')
            names.append(f"S{index}")
            details += [f"SIG_VALTYPE_ {key} S{index} : {size // 32};"] * is_float
            ranges = f"{chance.choice(['Outer', 'Inner'])} {choice}-{min(3, choice + chance.randint(0, 1))}"
            details += [f"SG_MUL_VAL_ {key} S{index} {ranges};"] * (is_nested and bool(role))
        messages.append(Message(f"M{number}", frame_id, is_extended, length, names, is_multiplexed))
    return "\n".join([*lines, *sorted(details, reverse=True), ""]), messages


def candump_line(time: float, message: Message, data: bytes) -> str:
    digits, mark = 8 if message.is_extended else 3, "##1" if message.length > 8 else "#"
    return f"({time:.6f}) can0 {message.frame_id:0{digits}X}{mark}{data.hex().upper()}\n"


def decode(message: Any, data: bytes) -> dict[str, float] | None:
    """There is nothing to compare with if cantools has no signal for the value of a multiplexor."""
    try:
        return dict(message.decode(data, decode_choices=False))
    except importlib.import_module("cantools").database.DecodeError:
        return None


def is_same(ours: str, theirs: float | None, signal: Any) -> bool:
    """cantools scales in floats, so its last digit may differ from that of the exact result."""
    if theirs is None or math.isnan(theirs):
        return ours == ""
    if isinstance(theirs, int):
        return bool(ours) and (int(ours) if ours.lstrip("-").isdigit() else float(ours)) == theirs
    return bool(ours) and math.isclose(float(ours), theirs, rel_tol=1e-15, abs_tol=1e-15 * abs(signal.offset))


def compare(sigrep: str, folder: Path, chance: random.Random) -> int:
    """Compares every signal of one random database, and returns how many values that were."""
    cantools, can = importlib.import_module("cantools"), importlib.import_module("can")
    text, messages = random_database(chance, 6)
    (folder / "random.dbc").write_text(text)
    database = cantools.database.load_string(text, "dbc", strict=False)
    frames = [(message, chance.randbytes(message.length)) for message in chance.choices(messages, k=200)]
    (folder / "random.log").write_text("".join(candump_line(1 + at, *frame) for at, frame in enumerate(frames)))
    with can.ASCWriter(folder / "random.asc") as writer:
        for at, (message, data) in enumerate(frames):
            flags = {"is_extended_id": message.is_extended, "is_fd": message.length > 8}
            writer.on_message_received(can.Message(1e9 + at, message.frame_id, data=data, channel=0, **flags))
    columns = [(message.name, name) for message in messages for name in message.signals]
    measures = [f"--measure=first({message}.{name})" for message, name in columns]
    compared, output = 0, folder / "values.csv"
    for log in ["random.log", "random.asc"]:
        options = ["--rows", "--report=matches", "--format=csv", f"--dbc={folder / 'random.dbc'}"]
        peers.run([sigrep, "match", *options, *measures, "true", folder / log], output)
        _, *rows = csv.reader(output.read_text().splitlines())
        for row, (message, data) in zip(rows, frames, strict=True):
            defined = database.get_message_by_name(message.name)
            theirs = decode(defined, data)
            for (own, name), cell in zip(columns, row[-len(columns) :], strict=True):
                if own == message.name and theirs is not None:
                    compared += name in theirs
                    if not is_same(cell, theirs.get(name), defined.get_signal_by_name(name)):
                        sys.exit(f"{own}.{name} of {data.hex()} in {log}: {cell!r}, not {theirs.get(name)}\n{text}")
    return compared


def write_drive(folder: Path, frames: int) -> None:
    """Forty classic messages of random bytes, among which one in ten is the engine's."""
    chance = random.Random(1)
    text, messages = random_database(chance, 80, longest=8)
    messages = [message for message in messages if not message.is_multiplexed][:39]
    engine = Message("Engine", 0, False, 8, ["Speed"], False)
    own = 'BO_ 0 Engine: 8 ECU\n SG_ Speed : 7|16@0+ (0.25,0) [0|0] "rpm" ECU\n'
    (folder / "drive.dbc").write_text(text.replace("BO_ ", own + "BO_ ", 1))
    with (folder / "drive.log").open("w") as log:
        for frame in range(frames):
            message = engine if frame % 10 == 0 else chance.choice(messages)
            data = chance.randbytes(message.length)
            if message is engine:
                data = int(12000 + 8000 * math.sin(frame / 3000) + chance.randrange(200)).to_bytes(2, "big") + data[2:]
            log.write(candump_line(1_700_000_000 + frame / 4000, message, data))


def count_by_cantools(folder: Path) -> int:
    """Decodes each frame, with no more parsing of its line than it takes, and counts the spans of high speed."""
    database = importlib.import_module("cantools").database.load_file(folder / "drive.dbc", strict=False)
    by_id = {f"{own.frame_id:0{8 if own.is_extended_frame else 3}X}": own.decode for own in database.messages}
    spans, was_high = 0, False
    with (folder / "drive.log").open() as log:
        for line in log:
            frame_id, data = line.rpartition(" ")[2].split("#")
            speed = by_id[frame_id](bytes.fromhex(data), decode_choices=False).get("Speed")
            if speed is not None:
                spans, was_high = spans + (speed > 4000 and not was_high), speed > 4000
    return spans


def main() -> None:
    options, seed = peers.options(__doc__), os.environ.get("SEED", "1")
    with tempfile.TemporaryDirectory() as name:
        folder, chance = Path(name), random.Random(seed)
        peers.install(folder / "peers", "cantools==45.1.0")
        compared = sum(compare(options.sigrep, folder, chance) for _ in range(10 if options.check else 200))
        print(f"{compared} values equal those of cantools")
        write_drive(folder, 20_000 if options.check else 2_000_000)
        arguments = ["--report=spans", "--format=csv", f"--dbc={folder / 'drive.dbc'}", "Speed > 4000"]
        counts: list[int] = []
        ours, theirs = peers.in_turns(
            [
                lambda: peers.run([options.sigrep, "match", *arguments, folder / "drive.log"], folder / "spans.csv"),
                lambda: counts.append(count_by_cantools(folder)),
            ],
            1 if options.check else 5,
        )
        if len((folder / "spans.csv").read_text().splitlines()) - 1 != counts[0]:
            sys.exit("sigrep and cantools disagree")
        peers.heading("sigrep searches, ms", "cantools decodes, ms", "Ratio")
        print(f"| {ours:.0f} | {theirs:.0f} | {theirs / ours:.1f} |")


if __name__ == "__main__":
    main()
