# A shop of twelve machines, three of them behind a PLC gateway. See docs/pilot.md.
# It is what `nextop init config/pilot.csv` drafts, with `web` and `gateways` added.

site: pilot
timezone: Europe/Berlin
mqtt: {host: 127.0.0.1, port: 1883}
objective: tardiness
snapshots: false                     # a pilot needs no trainer

calendars:
  shop:
    shifts:
      - Mon-Fri 07:00-15:00
calendar: shop

machines: [saw, laser, brake, lathe, mill, broach, drill, grinder, deburr, welder, paint, inspect]

web: {port: 8080, actions: true}     # add host: 0.0.0.0 for tablets on the network

gateways:
  - format: kepware
    topic: iotgateway
    machines:                        # with no next_order tag, nothing is written to a PLC
      laser: {state: Ch1.Laser.State, states: packml, order: Ch1.Laser.Job}
      mill: {state: Ch1.Mill.State, states: packml, order: Ch1.Mill.Job}
      lathe: {state: Ch1.Lathe.State, states: packml, order: Ch1.Lathe.Job, pieces: Ch1.Lathe.Count}
