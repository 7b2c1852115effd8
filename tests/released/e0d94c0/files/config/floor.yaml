# A real floor: shifts, work centres, changeovers and product routings. See docs/floor.md.
# The agent runs on it, and plan, compare and train take it with --config. Durations are seconds.

site: plant-a
timezone: Europe/Berlin       # for shifts, and for times that name no zone

calendars:
  two-shifts:
    shifts: [Mon-Fri 06:00-22:00, Sat 06:00-12:00]
    breaks: [Mon-Fri 12:00-12:30]
    holidays: [2026-05-01, 2026-12-24 to 2026-12-31]
calendar: two-shifts          # for every machine that names no other

work_centres:                 # an order may name the centre, and any of its machines will do
  mill: [mill-1, mill-2]

machines:
  saw:
    maintenance: [2026-03-04 08:00 to 12:00]
  mill:                       # for all the centre's machines
    changeover:
      default: 900            # between two different families
      to: {titanium: 1800}
      from: {steel: {alu: 1200}}
  oven:
    calendar: always

transfer: 300                 # from one machine to the next

products:                     # so that an ERP sends only product, quantity and due date
  bracket:
    family: steel
    steps:
      - {machine: saw, setup: 120, per_piece: 30}
      - {machine: mill, per_piece: 90}
      - {machine: oven, setup: 7200}
  cover:
    family: alu
    steps:
      - machines:             # alternatives, each with its own time
          mill-1: {per_piece: 60}
          saw: {setup: 300, per_piece: 100}

dispatch:
  max_wait: 172800            # after two days in a queue, an operation goes first
