"""The logic of my_logic.py as a separate program. It needs only pyzmq; docs/wire.md has the protocol.

rangelab test examples/pulses.yaml --program "python examples/my_centre.py {address}"
"""

import json
import sys
from statistics import median

import zmq


def answer(message, memory):
    """The fields of a correction, if this message calls for one."""
    kind, name = message["type"], message["sender"]
    if kind == "hello":
        memory.update(master=message["range"]["master"], status={}, offsets={})
    elif kind == "status":
        memory["status"][name] = message
    elif kind == "comparison" and message["locked"]:
        offsets, status = memory["offsets"], memory["status"].get(name)
        offsets[name] = [*offsets.get(name, [])[-4:], message["offset_s"] - message["steered_s"]]
        if name != memory["master"] and status and memory["master"] in offsets:
            offset_s = median(offsets[name]) - median(offsets[memory["master"]]) + status["steered_s"]
            return {
                "timekeeper": name,
                "serial": status["applied"] + 1,
                "boot": status["boot"],
                "step_s": -offset_s,
            }
    return None


def main(address):
    with zmq.Context() as context, context.socket(zmq.DEALER) as socket:
        socket.bind(address)
        memory, number, kind = {}, 0, None
        while kind != "end":
            for message in map(json.loads, socket.recv().splitlines()):
                kind, replies = message["type"], []
                if correction := answer(message, memory):
                    replies.append({"type": "correction", **correction})
                if kind in ("hello", "tick", "end"):
                    replies.append({"type": "done", "answers": message["number"]})
                for reply in replies:
                    socket.send_json({"v": 1, "sender": "centre", "number": number, **reply})
                    number += 1


if __name__ == "__main__":
    main(sys.argv[1])
