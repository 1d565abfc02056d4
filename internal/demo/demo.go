// Package demo runs the daemon against a simulated shop, through an embedded
// broker that speaks the Kafka protocol.
package demo

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/twmb/franz-go/pkg/kfake"
	"golang.org/x/sync/errgroup"

	"github.com/valued-project/valued/internal/config"
	"github.com/valued-project/valued/internal/daemon"
	"github.com/valued-project/valued/internal/sim"
)

const (
	topic      = "transitions"
	partitions = 4
)

const models = `
models:
  - name: shop
    description: Dollars that a visitor on each page of a shop will still bring in.
    topic: transitions
    gamma: 0.95
    estimators: [ml, mc, mcmi, td]
    fields: {action: action, context: [customer]}
  - name: time-left
    description: How long a visitor on each page of the shop will still stay.
    topic: transitions
    gamma: 1
    shape: events
    reward_from: elapsed
    fields: {done: done}
`

// Run runs the demo until ctx is done, reporting to out. It leaves nothing behind.
func Run(ctx context.Context, listen string, out io.Writer, opts daemon.Options) (err error) {
	cfg, err := config.Parse([]byte(models), os.LookupEnv)
	if err != nil {
		return err
	}
	cfg.Listen = listen
	if !cfg.Loopback() {
		return &config.Error{Err: fmt.Errorf("the demo has no token, so --listen must be a loopback address such as 127.0.0.1:8080, not %s", listen)}
	}
	broker, err := kfake.NewCluster(kfake.NumBrokers(1), kfake.AllowAutoTopicCreation(), kfake.DefaultNumPartitions(partitions))
	if err != nil {
		return err
	}
	defer broker.Close()
	if err := broker.CreateTopic(topic, partitions, map[string]string{"retention.ms": "-1"}); err != nil {
		return err
	}
	cfg.Kafka.Brokers, cfg.Kafka.OnGap = broker.ListenAddrs(), "skip"
	if cfg.DataDir, err = os.MkdirTemp("", "valued-demo-"); err != nil {
		return err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(cfg.DataDir)) }()

	shop := sim.CouponShop()
	group, running := errgroup.WithContext(ctx)
	opts.Listening = func(url string) {
		fmt.Fprintf(out, welcome, url, broker.ListenAddrs()[0])
		group.Go(func() error { return produce(running, broker, shop) })
		group.Go(func() error { return narrate(running, url, shop.Values(cfg.Models[0].Gamma), out) })
	}
	group.Go(func() error { return daemon.Run(running, cfg, opts) })
	if err := group.Wait(); ctx.Err() == nil {
		return err
	}
	return nil
}

const welcome = `A simulated shop is writing page views to the topic transitions of a Kafka broker at %[2]s,
and valued is reading them to learn what a visitor on each page will still spend.
The shop tries a coupon at random, in the cart and at the checkout. Where does it pay?
Members spend more than guests, which each visitor's own forecast allows for.

  Open  %[1]s
  Try   curl '%[1]s/v1/models/shop/value?state=cart'
        curl '%[1]s/v1/models/shop/episodes?sort=-value&limit=3'
        curl '%[1]s/v1/models/shop/segments?state=cart&by=customer'
        curl '%[1]s/v1/models/shop/policy'

The simulation's true values are known, so you can watch the estimates close in.
Each has its 95%% interval in brackets. Ctrl-C stops.

`
