# OPC UA PubSub with JSON encoding. It accepts no writes over MQTT, so read the next operation from
# nextop/plant-a/machines/borer/next or from the web page. See docs/gateways.md.
site: plant-a
gateways:
  - format: opcua
    topic: opcua/json/data/#
    machines:
      borer:
        node: Borer                 # a DataSetWriterName, DataSetWriterId or PublisherId
        state: State                # name each tag by its field in the data set
        states:
          like: packml
          done: [Complete, Stopped] # this machine ends its jobs with Stop
        order: Job
