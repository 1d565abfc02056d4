# Where does a coupon pay? Each visitor was offered one, or none, at random.
models:
  - name: offers
    shape: events
    gamma: 1
    terminal_states: [order, left]
    fields: {episode: visitor, state: page, action: offer, reward: amount}
