site: plant-a
gateways:
  - format: kepware
    topic: iotgateway
    machines:
      mill: {state: Ch1.Mill.State, states: packml, order: Ch1.Mill.Job}
