# OPC UA PubSub with JSON encoding. It takes no writes over MQTT, so the offer is on
# nextop/plant-a/machines/borer/next and on the page. See docs/gateways.md.
site: plant-a
gateways:
  - format: opcua
    topic: opcua/json/data/#
    machines:
      borer:
        node: Borer                 # a DataSetWriterName, DataSetWriterId or PublisherId
        state: State                # tags are the data set's fields
        states:
          like: packml
          done: [Complete, Stopped] # this machine ends its jobs with Stop
        order: Job
