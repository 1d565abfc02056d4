# A working configuration: valued serve --config config.yaml
# Values shown are the defaults, except under models. docs/configuration.md has
# every key. ${VAR} is replaced by that variable, and ${VAR:-text} has a fallback.

listen: 127.0.0.1:8080    # beyond loopback, a token is required
data_dir: ./data
checkpoint_interval: 1s

auth:
  token: "${VALUED_TOKEN:-}"

# tls: {cert_file: server.pem, key_file: server-key.pem}

log:
  level: info             # debug, info, warn or error
  format: text            # or json

kafka:
  brokers: [127.0.0.1:9092]
  mode: replica           # or shared: the daemons of the group divide the work
  group: valued           # progress is published here, for lag monitors
  start: earliest         # or latest; only for a model with no stored offsets
  on_gap: stop            # or skip: records were deleted before they were read
  # tls: {ca_file: ca.pem}
  # sasl: {mechanism: scram-sha-512, username: valued, password: "${KAFKA_PASSWORD}"}

models:
  # Records like {"episode":"s-17","state":"cart","reward":0,"next_state":"checkout"}
  - name: shop
    description: What a visitor on each page will still spend.
    topic: transitions
    gamma: 0.95                   # the discount per step; 1 for plain totals
    estimators: [ml, mcmi, td, mc] # the first is the headline
    td: {lambda: 0.9}
    idle_timeout: 30m             # an episode silent for this long was cut short
    # max_delay: 10m              # wait for late records, and apply them in order
    # fields: {id: event_id}      # skip a record that its episode has already seen
    # fields: {unit: user}        # intervals allow for a user's sessions being alike
    # history: 2                  # the state is the last two, as in "cart > checkout"
    # half_life: 7d               # forget by event time
    # horizon: 90d                # forecast this far ahead, if episodes never end
    # forecasts: false            # values of states only
    # output:                     # publish to Kafka, exactly once
    #   topic: scores             # a forecast for each record
    #   silence: [1m, 5m]         # and when an episode has been silent so long
    #   rejects_topic: dead       # each rejected message, whole
    watch_states: [cart]          # exported as gauges, for alerts

  # With no topic, records are posted over HTTP:
  #   curl localhost:8080/v1/models/tickets/records --data-binary @examples/tickets.csv
  - name: tickets
    description: How long until a ticket in each status closes.
    shape: events                 # no next state: the ticket's next record has it
    fields:                       # each defaults to its own name; dots reach into objects
      episode: ticket
      state: status
      time: changed_at
      # context: [priority, team] # may tell of a ticket's future; for forecasts
    reward_from: elapsed          # the seconds until the next event
    terminal_states: [closed]
    gamma: 1
