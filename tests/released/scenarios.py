"""What record.py does with a release. The tests read only the recordings, never this file.

Left out on purpose, as they are to change: due dates with no time, and silent machines.
"""

import json
import random
import shlex
import sqlite3
import time
import zlib
from contextlib import closing
from datetime import UTC, datetime

import pysparkplug as peer
import yaml

from tests.released.player import signature
from tests.support.plant import eventually

T0 = 1_772_431_200  # Monday 2 March 2026, 07:00 in Berlin
DAY = 86_400
EARLIEST_HOST_TIME = T0 + 100 * DAY  # the shop's times stay below it
HISTORIAN, TRAINER_FILE = "s.historian.db", "s.trainer.db"
SIEMENS_TOPIC = "ie/d/j/simatic/v1/s7c1/dp/r/Grinder/default"
SIGNING = {"signing": {"key_file": "rule.key"}}

FLOOR = SIGNING | yaml.safe_load("""
clock: events
timezone: Europe/Berlin
objective: weighted_tardiness
calendars:
  days: {shifts: [Mon-Fri 06:00-22:00], breaks: [Mon-Fri 12:00-12:30], holidays: ["2026-03-05"]}
work_centres: {mill: [mill-1, mill-2]}
machines:
  saw: {calendar: days, maintenance: [2026-03-04 08:00 to 12:00]}
  mill: {changeover: {default: 90, to: {titanium: 180}, from: {steel: {alu: 120}}}}
  oven: {}
  lathe: {}
  press: {}
  drill: {}
transfer: 30
products:
  bracket:
    family: steel
    steps: [{machine: saw, setup: 120, per_piece: 30}, {machine: mill, per_piece: 90}]
dispatch: {offer_hold: 300, max_wait: 172800, give_up_after: 20000}
reschedule: {period: 86400}
web: {}
gateways:
  - format: kepware
    topic: plc/data
    write_topic: plc/write
    rewrite_every: null
    machines:
      lathe: {state: L.State, states: packml, order: L.Job, next_order: L.Next, next_step: L.Step}
  - format: kepware
    topic: cell/data
    settle: 600
    machines:
      press: {running: P.Run, fault: P.Fault, counter: P.Count, order: P.Job}
      drill: {running: D.Run, order: D.Job, debounce: 300}
order_feeds:
  - topic: erp/orders
    items: orders
    order: "No"
    due: Dates.Due
    quantity: Qty
    operations:
      {items: Routing, sequence: Op, machine: Centre, duration: Min, unit: minutes, per_piece: true}
    status: Status
    statuses: {open: REL, held: HOLD, cancelled: [DEL, TECO], ignored: CRTD}
""")
FOLLOWED_PLAN = yaml.safe_load("""
clock: events
rule: SPT
dispatch: {builder: active, offer_hold: 0}
reschedule: {on_event: false, period: 1000, drift: 200, on_rule: false}
""")
TRAINER = SIGNING | {
    "approval": "manual",
    "training": {"warm_up": 1, "min_orders": 100, "new_orders": 10, "generations": 1},
}


def route(**durations):
    return [{"machine": m.replace("_", "-"), "duration": d} for m, d in durations.items()]


def event(kind, at, order=None, **fields):
    return {"event": kind, "ts": T0 + at} | ({"order": order} if order else {}) | fields


def created(at, order, operations, **fields):
    return event("created", at, order, operations=operations, **fields)


def send(r, topic, *events, **more):
    """`topic` is `orders`, `clock`, `rule`, or a machine's name."""
    topic = topic if topic in ("orders", "clock", "rule") else f"machines/{topic}/events"
    payload = events[0] if len(events) == 1 else list(events)
    r.step("publish", topic=f"~/{topic}", payload=payload, **more)


def tags(r, topic, at, **values):
    stamp = (T0 + at) * 1000
    readings = [
        {"id": k.replace("_", "."), "v": v, "q": True, "t": stamp} for k, v in values.items()
    ]
    r.step("publish", topic=topic, payload={"timestamp": stamp, "values": readings})


def erp(r, **statuses):
    steps = [
        {"Op": "0020", "Centre": "mill", "Min": 2},
        {"Op": "0010", "Centre": "saw", "Min": 1.5},
    ]
    usual = {"Dates": {"Due": "2026-03-04T14:00"}, "Qty": "20", "Routing": steps}
    orders = [{"No": name, "Status": status} | usual for name, status in statuses.items()]
    r.step("publish", topic="erp/orders", payload={"orders": orders})


def signed_rule(r, version, expression):
    text = json.dumps({"version": version, "expression": expression})
    proof = signature(text.encode(), r.folder / "rule.key")
    r.step("publish", topic="~/rule", text=f'{text[:-1]},"signature":"{proof}"}}')


def run(r, line, **more):
    return r.step("run", arguments=shlex.split(line), **more)


def start(r, daemon, settings):
    r.step("configure", file=f"{daemon}.yaml", settings=settings)
    r.step("start", daemon=daemon)


def read_tables(r, file, *tables):
    for table in tables:
        r.step("query", file=file, sql=f"SELECT * FROM {table}")


def config_examples(r):
    (r.files / "one-order.jsonl").write_text(json.dumps(created(0, "A", route(saw=60))) + "\n")
    (r.folder / "one-order.jsonl").write_text((r.files / "one-order.jsonl").read_text())
    r.step("restore", dump="trainer.sql", file="state/nextop/plant-a.trainer.db")
    for path in sorted(r.files.glob("*/*.yaml")):
        # Neither command connects to the broker that an example names.
        has_site = "site" in yaml.safe_load(path.read_text())
        command = "plan one-order.jsonl" if has_site else "rules show 0 --site plant-a"
        outcome = run(r, f"{command} --json --config {path.relative_to(r.files)}")
        assert outcome["exit"] == 0, (path, outcome)


def commands_on_files(r):
    dice = random.Random(1)
    orders = []
    for n in range(8):
        steps = route(
            **{m: dice.randint(2, 20) * 60 for m in dice.sample(["saw", "mill", "oven"], 3)}
        )
        steps = [step | {"family": dice.choice(["steel", "alu"])} for step in steps]
        orders.append(
            created(n * 200, f"J{n}", steps, due=T0 + dice.randint(40, 120) * 60, weight=n % 3 + 1)
        )
    files = {
        "busy.jsonl": "".join(json.dumps(order) + "\n" for order in orders),
        "standard.txt": "2 3\n0 5  1 2  2 4\n1 4  0 1\n",
        "flexible.txt": "2 2\n2 2 1 5 2 7 1 2 3\n1 2 1 4 2 2\n",
        "export.csv": "Nr;Cell;Zeit;Arrival\n"
        "A;saw;1,5;01/02/2026 06:00\nB;saw;0,5;02/02/2026 06:00\n",
    }
    for name, text in files.items():
        for folder in (r.files, r.folder):
            (folder / name).write_text(text)
    for line in (
        "config/orders.csv",
        "config/orders.jsonl --all --objective tardiness",
        "config/log.csv --timezone Europe/Berlin",
        "config/orders.csv --config config/floor.yaml",
        "busy.jsonl --config config/floor.yaml --objective weighted_tardiness",
        "busy.jsonl --rule SPT --builder non_delay",
        "busy.jsonl --rule EDD --builder active",
        "busy.jsonl --rule MWKR --builder serial",
        "busy.jsonl --rule ATC --period 600",
        "busy.jsonl --rule 'IT + NINQ*TWK - MWR/NMWR + CWKR - XWKR + ROUTEQ/NR' --builder active",
        "standard.txt --instance-form standard --objective makespan",
        "flexible.txt --instance-form flexible",
        "export.csv --column order=Nr --column machine=Cell --column duration=Zeit"
        " --date-order dmy --decimal comma --duration-unit h --encoding cp1252",
        "busy.jsonl --rule 'PT +'",
        "busy.jsonl --builder none",
    ):
        run(r, f"plan {line} --json")
    run(r, "plan config/orders.csv --gantt plan.svg", creates="plan.svg")
    line = "compare busy.jsonl --config config/floor.yaml --rule 'PT + 8*SETUP' --seed 1"
    run(r, f"{line} --objective tardiness --report r.html --json", creates="r.html", unordered=True)
    run(r, "schema --json", unordered=True)
    run(r, "schema offer --output out --json", creates="out/offer.json")
    run(r, "--version")


def train_rules(r):
    """Prepares a trainer's file with a mined rule, a rollback, and a challenger that waits."""
    r.is_recording = False
    start(r, "agent", SIGNING | {"clock": "events", "rule": "LPT"})
    start(r, "trainer", TRAINER)
    dice = random.Random(0)

    def add_history(first, count):
        steps = [
            route(**{m: dice.choice([10, 20, 60, 200]) for m in dice.sample(["a", "b"], 2)})
            for _ in range(count)
        ]
        send(
            r,
            "orders",
            *(created((first + n) * 80, f"T{first + n}", s) for n, s in enumerate(steps)),
        )
        eventually(lambda: r.latest()["status/trainer"]["state"] == "awaiting approval", 300)

    add_history(0, 150)
    run(r, "rules approve --config trainer.yaml")
    eventually(lambda: r.latest()["status/agent"]["rule"]["version"] == 1)
    run(r, "rules rollback --config trainer.yaml")
    eventually(lambda: r.latest()["status/agent"]["rule"]["version"] == 2)
    time.sleep(1)
    add_history(150, 20)
    r.step("stop", daemon="trainer")
    r.dump(TRAINER_FILE, "trainer.sql")
    with closing(sqlite3.connect(r.folder / HISTORIAN)) as sql:
        rules = sql.execute("SELECT message FROM rules WHERE version = 1").fetchone()
    (r.files / "mined-rule.json").write_text(rules[0])


def conversation(r):
    """Every kind of message, with a checkpoint in the middle. It ends in the middle of work."""
    start(r, "agent", FLOOR)
    choice = {"machines": {"mill-1": 1800, "mill-2": 2400}, "family": "steel", "transfer": 60}
    first = created(0, "A", [*route(saw=600), choice], id="erp-1", weight=2)
    first |= {"ts": "2026-03-02T06:00:00Z", "due": "2026-03-02T09:00", "unknown": 1}
    send(r, "orders", first)
    send(r, "orders", first, first | {"id": None}, first | {"order": "Z"}, note="repeats")
    send(
        r,
        "orders",
        event("created", 0, "B", id=2, product="bracket", quantity=10, due=(T0 + 7200) * 1000),
        created(0, "C", [{"machine": "mill", "duration": 900, "family": "alu"}], expedite=True),
        created(0, "H", route(saw=50)),
        created(0, "X", route(oven=5000, saw=100)),
        created(0, 1042, route(saw=70.5), release=T0 + 50_000),
        created(0, "bad", [{"machine": "saw"}], id="bad"),
        created(0, "bad", route(nowhere=1)),
        event("melted", 0, "A"),
        event("held", 0, "unknown"),
        event("held", 0, "H"),
        7,
    )
    r.step("publish", topic="~/orders", text="not JSON")
    send(r, "saw", event("started", 60, "A", id="saw-1", step=1))
    send(r, "mill-1", event("started", 120, "C"), event("finished", 1100, "C"))
    send(r, "oven", event("started", 1100, "X"))
    send(r, "orders", event("cancelled", 1200, "X"))
    send(r, "saw", event("finished", 1260, "A", step=1), event("finished", 1260, "A", step=1))
    send(r, "mill-1", event("started", 1400, "A"))
    send(r, "mill-2", event("down", 1460, until=T0 + 9000))
    send(r, "saw", event("down", 1500), event("up", 1560), event("started", 1600, "B"))
    send(r, "clock", {"ts": T0 + 1700}, times=1000, note="enough events for a checkpoint")

    # From here on, an agent that opens the file replays each event from its stored form.
    send(r, "rule", {"version": 1, "expression": "PT"}, note="unsigned")
    r.step("publish", topic="~/rule", text=(r.files / "mined-rule.json").read_text())
    signed_rule(r, 2, "PT +")
    signed_rule(r, 4, "(PT + SETUP) * max(DD / WKR, 1) / W")
    signed_rule(r, 3, "PT")
    send(
        r,
        "orders",
        created(1800, "D", route(saw=200, oven=300), due=T0 + 4000),
        created(1800, "E", route(saw=100, mill_1=100)),
        created(1800, "F", route(saw=300)),
        created(1800, "G", route(saw=400), due=T0 + 9000, release=T0 + 8000),
        event("updated", 1800, "G", due=None, release=None, weight=3, operations=route(saw=450)),
        event("updated", 1800, "B", quantity=12, due=T0 + 6000),
        event("expedited", 1800, "E"),
        event("expedited", 1800, "G"),
        event("updated", 1800, "G", expedite=False),
        event("held", 1800, "D"),
        event("resumed", 1800, "D"),
        event("cancelled", 1800, "F"),
        event("rework", 1800, "A", id="rework-1", operations=route(saw=40)),
        event("rework", 1800, "C", id="rework-2", operations=route(mill_1=80)),
    )
    send(r, "saw", event("down", 1900, restart=True), event("up", 2000))
    send(r, "mill-1", event("finished", 3300, "A"), event("finished", 3400, "E", step=2))
    send(r, "saw", event("finished", 3000, "E", step=1), note="a late report")
    send(r, "saw", event("started", 3500, "F"), event("finished", 3800, "F"), note="cancelled")
    send(r, "mill-1", event("started", 3800, "early", id="m-9"), note="before its order")
    erp(r, P1="REL", P2="REL", P3="REL", P4="CRTD")
    erp(r, P1="REL", P2="HOLD", P3="DEL")
    send(r, "orders", event("held", 3900, "P1"))
    tags(r, "plc/data", 3900, L_State=4, L_Job="")
    tags(r, "cell/data", 3900, P_Run=0, P_Fault=0, P_Count=7, P_Job="")
    lathe = [created(4000, f"L{n}", route(lathe=500 * n)) for n in (1, 2, 3)]
    send(
        r,
        "orders",
        *lathe,
        created(4000, "Q", route(press=900)),
        created(4000, "R", route(drill=900)),
    )
    tags(r, "plc/data", 4100, L_State=6, L_Job="L1")
    tags(r, "plc/data", 4200, L_State=9)
    tags(r, "plc/data", 4300, L_State=6)
    tags(r, "plc/data", 4700, L_State=17)
    send(r, "clock", {"ts": T0 + 40_000}, note="the oven's step is presumed finished")
    send(r, "clock", {"ts": T0 + 70_000}, note="a new period, and so a snapshot")
    tags(r, "plc/data", 70_100, L_State=6, L_Job="L2")
    send(r, "mill-1", event("started", 70_200, "C"))
    for path in ("/", "/machine?name=saw", "/machine?name=none", "/healthz", "/none"):
        r.step("get", path=path)
    timers = ("loop_age_seconds", "offer_seconds_count", "offer_seconds_sum")
    usage = ("process_cpu_seconds_total", "process_resident_memory_bytes")
    r.step("get", path="/metrics", varies=[f"nextop_{name}" for name in timers + usage])
    run(r, "status --config agent.yaml --json")
    run(r, "check --config agent.yaml --role agent --json", unordered=True, varies=["status"])
    send(r, "oven", event("down", 400 * DAY), event("up", 70_300), note="a wrong clock")
    r.step("stop", daemon="agent")
    read_tables(r, HISTORIAN, "events WHERE kind != 'tick'", "orders", "operations", "timings")
    read_tables(r, HISTORIAN, "breakdowns", "decisions", "offers", "refused", "snapshots")
    read_tables(r, HISTORIAN, "rules WHERE version > 0", "checkpoints")
    r.step(
        "query",
        file=HISTORIAN,
        sql="SELECT order_name, clock, source AS origin, body FROM early_reports",
    )
    read_tables(r, HISTORIAN, "gateway_state", "state WHERE key != 'source'")

    r.is_recording = False
    r.step("configure", file="agent.yaml", settings=FLOOR | {"clock": "wall"})
    r.start_at("agent", T0 + 70_000)  # the host's clock has been set back
    r.step("stop", daemon="agent")
    r.step("configure", file="agent.yaml", settings=FLOOR)
    r.start_at("agent", EARLIEST_HOST_TIME)
    send(r, "orders", created(70_400, "Q2", route(press=5000)))
    tags(r, "cell/data", 70_500, P_Job="Q2", D_Run=0, D_Job="R")
    tags(r, "cell/data", 72_000, P_Run=1, D_Run=1)  # these wait for `settle` and `debounce`
    r.step("stop", daemon="agent")
    r.dump(HISTORIAN, "historian.sql")


def historian_commands(r):
    r.step("restore", dump="historian.sql", file=HISTORIAN)
    r.step("configure", file="agent.yaml", settings=FLOOR)
    for line in (
        "status",
        "explain",
        "explain saw --all",
        "explain H",
        "explain --order L2",
        "explain --machine mill-2",
        "explain --machine saw --order G",
        "explain --decision 2",
        "explain --machine saw --at '2026-03-02 07:35'",
        "export operations",
        "export breakdowns",
        "export orders --since '2026-03-02 07:20' --until '2026-03-02 08:00'",
    ):
        run(r, f"{line} --config agent.yaml --json")
    run(r, "export --config agent.yaml --no-bom")
    for table in ("orders", "decisions", "breakdowns", "refused"):
        run(r, f"export {table} --config agent.yaml")
    run(r, "export events --config agent.yaml --since '2026-03-02 07:50'")
    run(r, "export --config agent.yaml --bom -o out.csv", creates="out.csv")
    run(r, f"plan {HISTORIAN} --json")
    for line in ("copy.db", "copy.db", "copy.db --force"):
        run(r, f"backup --config agent.yaml {line} --json", creates="copy.db", varies=["bytes"])
    run(r, "backup --config agent.yaml --restore copy.db --json", varies=["replaced", "bytes"])


def historian_resumed(r):
    r.step("restore", dump="historian.sql", file=HISTORIAN)
    start(r, "agent", FLOOR)
    run(r, "status --config agent.yaml --json")
    number, part, chunk = unsent_chunks(r, "historian.sql")[0]
    ack = {"source": json.loads(chunk)["snapshot"]["source"], "number": number, "part": part}
    r.step("publish", topic="~/snapshots/ack", payload=ack | {"crc": zlib.crc32(chunk)})
    send(r, "saw", event("started", 60, "A", id="saw-1", step=1), note="a used id")
    signed_rule(r, 3, "PT")
    erp(r, P1="REL", P2="HOLD", P3="DEL")
    send(r, "orders", created(73_000, "early", route(mill_1=100, saw=100)))
    tags(r, "plc/data", 73_100, L_State=6, L_Job="L2")
    tags(r, "plc/data", 73_200, L_State=17)
    tags(r, "cell/data", 73_300, P_Run=0, P_Count=8)
    send(r, "mill-2", event("up", 73_400))
    send(r, "mill-1", event("finished", 73_500, "C"))
    send(r, "drill", event("finished", 73_600, "R"))
    send(
        r,
        "orders",
        event("resumed", 73_700, "H"),
        event("created", 73_700, "N", product="bracket", quantity=5),
    )
    send(r, "clock", {"ts": T0 + DAY}, note="the saw's next shift")
    send(r, "clock", {"ts": T0 + 70_000 + DAY})
    r.step("stop", daemon="agent")
    read_tables(r, HISTORIAN, "events WHERE seq > 1030", "orders", "operations", "timings")
    read_tables(r, HISTORIAN, "breakdowns", "offers", "snapshots", "early_reports")


def followed_plan(r):
    """It ends with a new order, a new rule and some drift, none of which has been acted on."""
    start(r, "agent", FOLLOWED_PLAN)
    send(
        r,
        "orders",
        created(0, "A", route(saw=300, mill=400)),
        created(0, "B", route(saw=100, mill=900)),
        created(0, "C", route(mill=500, saw=200)),
    )
    send(r, "clock", {"ts": T0 + 800})
    send(r, "saw", event("started", 800, "B"), event("finished", 950, "B"))
    send(r, "mill", event("started", 950, "C"))
    send(r, "saw", event("started", 955, "A"))
    send(r, "orders", created(960, "D", route(saw=10, mill=10)))
    send(r, "rule", {"version": 2, "expression": "LPT", "evidence": {"by": "hand"}})
    send(r, "rule", {"version": 1, "expression": "PT"})
    r.step("stop", daemon="agent")
    read_tables(r, HISTORIAN, "state WHERE key != 'source'", "decisions")
    r.dump(HISTORIAN, "followed-plan.sql")


def followed_plan_resumed(r):
    r.step("restore", dump="followed-plan.sql", file=HISTORIAN)
    start(r, "agent", FOLLOWED_PLAN)
    send(r, "saw", event("finished", 1250, "A"))
    send(r, "mill", event("finished", 1400, "C"))
    send(r, "clock", {"ts": T0 + 1450})
    send(r, "clock", {"ts": T0 + 1800})
    r.step("stop", daemon="agent")
    read_tables(r, HISTORIAN, "decisions")


def example_gateways(r):
    """The JSON ones of config/, together, with nothing that depends on how long a test takes."""
    paths = sorted(r.files.glob("config/gateway-*.yaml"))
    gateways = [yaml.safe_load(path.read_text())["gateways"][0] for path in paths]
    gateways = [each for each in gateways if each["format"] != "sparkplug"]
    untimed = {"stale_after": None, "rewrite_every": None}
    return {"clock": "events", "rule": "SPT", "gateways": [each | untimed for each in gateways]}


def report_in_every_format(r, at, phase):
    """Each machine is idle (0), runs its first order (1), or has finished it (2)."""
    ms, iso = (T0 + at) * 1000, datetime.fromtimestamp(T0 + at, UTC).isoformat()
    packml, bit = (4, 6, 17)[phase], phase == 1

    def job(machine):
        return f"{machine}-1" if phase else ""

    siemens = [{"id": "1", "val": (0, 20, 40)[phase]}, {"id": "2", "val": job("grinder")}]
    opcua = {"State": {"Value": packml}, "Job": {"Value": job("borer")}}
    neuron = {"run": bit, "alarm": 0, "jobs_done": phase // 2, "job": 1042 if phase else 0}
    execution = ("READY", "ACTIVE", "PROGRAM_COMPLETED")[phase]
    telegraf = {"execution": execution, "work_order": job("router")}
    messages = {
        "edge/drill/job": {"value": job("drill"), "timestamp": ms},
        "edge/drill/state": {"value": packml, "timestamp": ms},
        "cells/data": {
            "machine": "oven-1",
            "time": iso,
            "plc": {"mode": packml, "job": job("oven")},
        },
        "/neuron/mqtt/press/cell": {"timestamp": ms, "node": "press", "values": neuron},
        "opcua/json/data/1": {
            "MessageType": "ua-data",
            "Messages": [{"DataSetWriterName": "Borer", "Timestamp": iso, "Payload": opcua}],
        },
        SIEMENS_TOPIC: {"seq": phase, "vals": [v | {"ts": iso, "qc": 3} for v in siemens]},
        "telegraf/router": {"name": "router", "fields": telegraf, "timestamp": T0 + at},
        "umh/v1/acme/welder/_raw/job": {"value": job("welder"), "timestamp_ms": ms},
        "umh/v1/acme/welder/_raw/done": {"value": phase == 2, "timestamp_ms": ms},
        "umh/v1/acme/welder/_raw/running": {"value": bit, "timestamp_ms": ms},
    }
    for topic, payload in messages.items():
        r.step("publish", topic=topic, payload=payload)
    r.step("publish", topic="floor/saw/state", text="RUNNING" if bit else "IDLE")
    tags(r, "iotgateway", at, Ch1_Mill_State=packml, Ch1_Mill_Job=job("mill"))


def gateway_formats(r):
    settings = example_gateways(r)
    r.varies += ["seq"]
    start(r, "agent", settings)
    points = [
        {"id": str(n), "name": name}
        for n, name in enumerate(("Status", "OrderNo", "NextOrderNo"), 1)
    ]
    metadata = {
        "connections": [{"dataPoints": [{"topic": SIEMENS_TOPIC, "dataPointDefinitions": points}]}]
    }
    r.step("publish", topic="ie/m/j/simatic/v1/s7c1/dp", payload=metadata)
    report_in_every_format(r, 0, 0)
    machines = [name for each in settings["gateways"] for name in each["machines"]]
    names = {m: "WO-1042" if m == "press" else f"{m}-1" for m in machines}
    send(r, "orders", *(created(0, name, route(**{m: 60})) for m, name in names.items()))
    report_in_every_format(r, 100, 1)
    r.step("stop", daemon="agent")
    r.dump(HISTORIAN, "gateways.sql")


def gateway_formats_resumed(r):
    settings = example_gateways(r)
    r.varies += ["seq"]
    r.step("restore", dump="gateways.sql", file=HISTORIAN)
    start(r, "agent", settings)
    report_in_every_format(r, 200, 2)
    r.step("stop", daemon="agent")
    read_tables(r, HISTORIAN, "operations")


def sparkplug(r):
    example = yaml.safe_load((r.files / "config" / "gateway-sparkplug.yaml").read_text())
    gateway = example["gateways"][0] | {"rewrite_every": None}
    start(r, "agent", {"clock": "events", "gateways": [gateway]})

    def publish(kind, seq, *metrics):
        ms = (T0 + 100 * max(seq - 1, 0)) * 1000
        made = [
            peer.Metric(ms, name, peer.DataType[t], value=v, alias=a) for name, a, t, v in metrics
        ]
        topic = f"spBv1.0/plant/{kind.__name__.upper()}/gw1" + "/lathe" * bool(seq)
        r.step("publish", topic=topic, hexadecimal=kind(ms, seq, tuple(made)).encode().hex())

    publish(peer.NBirth, 0, ("bdSeq", None, "INT64", 0))
    publish(
        peer.DBirth,
        1,
        ("State", 1, "INT32", 4),
        ("Job", 2, "STRING", ""),
        ("NextJob", 3, "STRING", ""),
    )
    send(r, "orders", created(0, "A", route(lathe=60)), created(0, "B", route(lathe=90)))
    publish(peer.DData, 2, (None, 1, "INT32", 6), (None, 2, "STRING", "A"))
    publish(peer.DData, 3, (None, 1, "INT32", 17))
    r.step("stop", daemon="agent")


def unsent_chunks(r, dump):
    with closing(sqlite3.connect(":memory:")) as sql:
        sql.executescript((r.files / dump).read_text())
        rows = sql.execute("SELECT snapshot, part, chunk FROM outbox ORDER BY 1, 2").fetchall()
    return [(number, part, zlib.decompress(chunk)) for number, part, chunk in rows]


def trainer_resumed(r):
    r.step("restore", dump="trainer.sql", file=TRAINER_FILE)
    settings = TRAINER | {"training": {"warm_up": 1, "min_orders": 100, "new_orders": 1000}}
    start(r, "trainer", settings)
    for line in ("list", "show 1 --site s", "approve", "reject", "pin 0", "unpin", "rollback 1"):
        run(r, f"rules {line} --config trainer.yaml --json")
    for _, _, chunk in unsent_chunks(r, "historian.sql"):
        r.step("publish", topic="~/snapshots", text=chunk.decode())
    r.step("stop", daemon="trainer")
    read_tables(r, TRAINER_FILE, "orders WHERE name NOT LIKE 'T%'", "timings", "breakdowns")
    read_tables(r, TRAINER_FILE, "snapshots", "refused")
    run(r, "backup --config trainer.yaml --site s copy.db --json", varies=["bytes"])


def trainer_trains_again(r):
    """On the stored orders and chunks. A search may improve, so only the shape is held."""
    r.step("restore", dump="trainer.sql", file=TRAINER_FILE)
    r.step("configure", file="trainer.yaml", settings=TRAINER | {"approval": "auto"})
    run(r, "rules rollback 1 --config trainer.yaml")
    run(r, "rules rollback 0 --config trainer.yaml", note="a poor rule that was not challenged yet")
    r.varies += ["expression", "evidence"]
    r.step(
        "start",
        daemon="trainer",
        until=lambda: r.latest().get("rule", {}).get("version") == 5,
        seconds=300,
    )
    r.step("stop", daemon="trainer")


def train_command(r):
    dice = random.Random(2)
    rows = [
        f"{n},{m},{dice.choice([10, 20, 60, 200])},{T0 + n * 80}"
        for n in range(100)
        for m in dice.sample("ab", 2)
    ]
    for folder in (r.files, r.folder):
        (folder / "history.csv").write_text(
            "\n".join(["Order,Machine,Duration (s),Arrival", *rows, ""])
        )
    line = "train history.csv --generations 1 --seed 1 --rule LPT --report r.html --json"
    run(r, line, creates="r.html", varies=["json"], omit=["name"])  # null for a mined rule


# In this order, as later ones open the files of earlier ones.
SCENARIOS = (
    train_rules,
    config_examples,
    commands_on_files,
    conversation,
    historian_commands,
    historian_resumed,
    followed_plan,
    followed_plan_resumed,
    gateway_formats,
    gateway_formats_resumed,
    sparkplug,
    trainer_resumed,
    trainer_trains_again,
    train_command,
)
