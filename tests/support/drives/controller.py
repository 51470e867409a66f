"""The process that runs an enclosure's drives, taking one order in JSON from each line of input.

At an empty line or the end of its input, it unmounts all that is under its folder.
"""

import json
import sys
import threading

from tests.support.drives.cable import Cable
from tests.support.drives.mechanism import Mechanism
from tests.support.drives.mounts import detach_under


def serve(folder):
    drives, power = {}, threading.Lock()
    try:
        while line := sys.stdin.readline().strip():
            name, order, details = json.loads(line)
            answer = None
            if order == "insert":
                drives[name] = Mechanism(details["medium"], power if details["in_turn"] else None)
            elif order == "connect":
                Cable(drives[name], details["path"])
            else:
                answer = getattr(drives[name], order)(**details)
            print(json.dumps(answer), flush=True)
    finally:
        for drive in drives.values():
            drive.restore()
        detach_under(folder)


if __name__ == "__main__":
    serve(sys.argv[1])
