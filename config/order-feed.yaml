# Orders in an ERP's own JSON, described by field paths. See docs/gateways.md. This ERP publishes
#   {"orders": [{"No": "WO-7", "Status": "REL", "Dates": {"Due": "2026-03-04T14:00"}, "Qty": "20",
#                "Routing": [{"Op": "0010", "WorkCenter": "saw", "Minutes": 1.5}]}]}
site: plant-a
order_feeds:
  - topic: erp/production-orders
    items: orders                   # leave it out if the payload is one order, or a list of them
    order: "No"
    due: Dates.Due
    quantity: Qty
    part: Description               # these two are only shown, and an order may leave them out
    customer: Customer.Name
    operations:                     # for routings defined under products, use "product: Material"
      items: Routing
      sequence: Op                  # leave it out if the operations are already in sequence
      number: Op                    # updates and machines' reports find an operation by it
      machine: WorkCenter
      duration: Minutes
      unit: minutes
      per_piece: true
      remaining: MinutesLeft        # for the whole lot; an operation may leave this and State out
      status: State
      statuses: {running: PCNF, finished: CNF}
    status: Status
    statuses: {open: REL, held: HOLD, cancelled: DEL, closed: [TECO, CLSD], ignored: CRTD}
