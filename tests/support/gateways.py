"""What each gateway sends and is sent, and the agent's gateway loop without a broker."""

import json
import time
from unittest import mock

import pysparkplug as peer

from nextop.daemon.interface import ClockTick
from nextop.gateways.offer_writer import GatewayWrite
from nextop.mqtt.connection import Message
from tests.support.loop import LoopDriver

T0 = 1_772_431_200.0
PACKML = {"state": "state", "order": "job", "states": "packml"}
BITS = {"running": "run", "fault": "fault", "order": "job"}
TAGS = {
    "packml": PACKML,
    "mtconnect": PACKML | {"states": "mtconnect"},
    "no job": {"state": "state", "states": "packml"},
    "bits": BITS,
    "done": BITS | {"done": "done"},
    "counter": BITS | {"counter": "n"},
    "counter, no job": {"running": "run", "counter": "n"},
    "debounced": {"running": "run", "fault": "fault", "debounce": 2},
    "debounced job": BITS | {"debounce": 2},
    "state and counter": PACKML | {"counter": "n"},
    "cycles": PACKML | {"cycle": "piece"},
    "cycles, no job": {"state": "state", "states": "packml", "cycle": "piece"},
    "cycles by bit": BITS | {"cycle": "piece"},
    "cycles by done": BITS | {"done": "done", "cycle": "piece"},
    "pieces": PACKML | {"pieces": "n"},
    "pieces, no job": {"running": "run", "pieces": "n"},
    "pieces, mtconnect": PACKML | {"states": "mtconnect", "pieces": "n"},
    "cycles and pieces": PACKML | {"cycle": "piece", "pieces": "n"},
}


def kepware(*readings):
    """Each is a tag, a value and optionally a time. The value `...` is of bad quality."""
    values = [
        {"id": tag, "v": 0 if value is ... else value, "q": value is not ...}
        | ({"t": at[0] * 1000} if at else {})
        for tag, value, *at in readings
    ]
    return json.dumps({"values": values}).encode()


def metric(name, value, alias=None, datatype=None, **more):
    usual = {str: "STRING", bool: "BOOLEAN", int: "INT32"}
    kind = peer.DataType[datatype or usual[type(value)]]
    return peer.Metric(None, name, kind, value=value, alias=alias, **more)


class EdgeNode:
    """Makes topics and payloads with pysparkplug, which shares no code with nextop."""

    def __init__(self, group="plant", node="gw1", device="lathe"):
        self._place, self._device, self.seq = f"spBv1.0/{group}/{{}}/{node}", device, 0

    def nbirth(self, *metrics, bd_seq=0):
        self.seq = 0
        return self._make("NBIRTH", peer.NBirth, (metric("bdSeq", bd_seq, None, "INT64"), *metrics))

    def ndeath(self, bd_seq=0):
        death = peer.NDeath(None, metric("bdSeq", bd_seq, None, "INT64"))
        return self._place.format("NDEATH"), death.encode()

    def ndata(self, *metrics):
        return self._make("NDATA", peer.NData, metrics)

    def dbirth(self, state=4, job="", next_job=None):
        offer = next_job or metric("NextJob", "", 3)
        metrics = (metric("State", state, 1), metric("Job", job, 2), offer)
        return self._make("DBIRTH", peer.DBirth, metrics)

    def ddata(self, *metrics, state=None, job=None):
        """By alias alone."""
        changes = [metric(None, v, alias) for alias, v in ((1, state), (2, job)) if v is not None]
        return self._make("DDATA", peer.DData, (*changes, *metrics))

    def ddeath(self):
        return self._make("DDEATH", peer.DDeath)

    def _make(self, kind, shape, *metrics):
        payload = shape(int(time.time() * 1000), self.seq, *metrics)
        self.seq = (self.seq + 1) % 256
        device = f"/{self._device}" if kind[0] == "D" else ""
        return self._place.format(kind) + device, payload.encode()


class GatewayBench(LoopDriver):
    """The machine `mill` behind a Kepware gateway, on a clock that only `wait` moves."""

    def __init__(self, folder, tags=PACKML, gateway=(), **settings):
        self.now, self.writes = T0, []
        self._clocks = mock.patch.multiple(time, time=self._read_clock, monotonic=self._read_clock)
        self._clocks.start()
        usual = {"format": "kepware", "topic": "gw", "write_topic": "gw/write"}
        gateways = [usual | {"machines": {"mill": tags}} | dict(gateway)]
        super().__init__(folder, **{"gateways": gateways, "clock": "wall"} | settings)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()
        self._clocks.stop()

    def _read_clock(self):
        return self.now

    def restart(self):
        super().restart()
        self.historian.sql.execute("PRAGMA synchronous = OFF")

    def turn(self, *inputs, **link):
        results = super().turn(*inputs, **link)
        writes = [each for each in self.outputs if isinstance(each, GatewayWrite)]
        self.writes += [(write.topic, json.loads(write.payload)) for write in writes]
        return results

    def receive(self, topic, payload, retained=False, age=0.0):
        """The message was received `age` seconds ago."""
        body = payload if isinstance(payload, bytes) else json.dumps(payload).encode()
        return self.turn(Message(topic, body, retained, received=self.now - age))

    def batch(self, *readings, retained=False):
        return self.receive("gw", kepware(*readings), retained)

    def wait(self, seconds):
        self.now += seconds
        return self.turn(ClockTick(self.now))

    def play(self, script):
        """Messages apart by spaces, their tags by commas. A number waits; `!` marks retained."""
        for word in script.split():
            if word == "restart":
                self.restart()
            elif "=" not in word:
                self.wait(float(word))
            else:
                pairs = (pair.split("=") for pair in word.lstrip("!").split(","))
                readings = [(tag, ... if value == "?" else value) for tag, value in pairs]
                self.batch(*readings, retained=word[0] == "!")

    @property
    def events(self):
        """`+A1` starts A's step 1, `-A1` finishes it and `~A1` pauses it. `A1=2` has two pieces.

        A `?` follows what is presumed.
        """
        words, signs = [], {"started": "+", "finished": "-", "paused": "~", "progress": ""}
        query = "SELECT kind, body FROM events WHERE machine = 'mill' OR kind = 'reopened'"
        for kind, body in self.rows(query + " ORDER BY seq"):
            event = json.loads(body)
            step = f"{signs.get(kind)}{event.get('order')}{event.get('step') or ''}"
            step += f"={event['quantity']:g}" if "quantity" in event else ""
            words.append(step + "?" * event.get("presumed", 0) if kind in signs else kind)
        return " ".join(words)
