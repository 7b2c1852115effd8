# A shop with operators, a tool, a bench, an oven and a vendor. Durations are seconds. To see each
# of them at work: nextop plan config/resources.jsonl --config config/resources.yaml

site: plant-a
timezone: Europe/Berlin

calendars:
  early: {shifts: [Mon-Fri 06:00-14:00]}
  late: {shifts: [Mon-Fri 14:00-22:00]}
  two-shifts: {shifts: [Mon-Fri 06:00-22:00]}
calendar: two-shifts          # for every machine that has no calendar of its own

work_centres:
  press: [press-1, press-2]

machines:
  saw: {}
  lathe: {}
  mill: {unattended: true}    # needs an operator only to start, and runs on through the night
  deburr: {reports: false}    # sends no events; its work is presumed from the plan and later steps
  bench: {capacity: 2}        # two operations at once, each by itself
  plater: {capacity: unlimited, calendar: always}   # a vendor; the duration is its lead time
  oven:
    calendar: always
    batch:                    # operations of one family start and end together
      size: 4                 # an operation takes one place, unless it has a size of its own
      min_size: 3             # a smaller load waits for more work,
      max_wait: 7200          # but for two hours at most

operators:                    # a machine that is listed here runs only with one of its operators
  op-1: {machines: [saw, lathe, mill], calendar: early}
  op-2: {machines: [saw, lathe, mill], calendar: late}   # takes over work that runs past 14:00

resources:                    # tools, which an operation holds while it runs
  mould-7: {count: 1}         # so only one press at a time makes covers

products:
  shaft:
    family: steel
    steps:
      - {machine: saw, per_piece: 30}
      - {machine: lathe, setup: 600, per_piece: 120}
      - {machine: oven, setup: 10800}
      - {machine: plater, setup: 86400}
  housing:
    steps:
      - {machine: mill, setup: 1800, per_piece: 3600}
      - {machine: deburr, per_piece: 180}
  cover:
    steps:
      - {machine: press, setup: 600, per_piece: 30, needs: [mould-7]}
      - {machine: bench, per_piece: 90}
