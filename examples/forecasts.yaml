# The models of docs/forecasts.md. Give each a topic to run it live.
models:
  - name: support
    description: How long until each ticket closes.
    shape: events
    fields: {episode: ticket, state: status, time: at, context: [priority, team]}
    reward_from: elapsed
    terminal_states: [closed]
    gamma: 1

  - name: carts
    description: What each session will still spend.
    shape: events
    fields: {episode: session, state: page, reward: amount, time: at}
    idle_timeout: 30m
    gamma: 1

  - name: subscriptions
    description: What each customer will pay in the next twelve months.
    shape: events
    fields: {episode: customer, state: plan, reward: paid, time: day}
    horizon: 365d
