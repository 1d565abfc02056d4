package demo

import (
	"encoding/json"
	"maps"
	"math"
	"os"
	"slices"
	"testing"

	"github.com/twmb/franz-go/pkg/kgo"
	"gonum.org/v1/gonum/stat"

	"github.com/valued-project/valued/internal/config"
	"github.com/valued-project/valued/internal/sim"
	"github.com/valued-project/valued/internal/testkit"
	"github.com/valued-project/valued/online"
)

// worth is what an episode truly earns, by a dense solve.
func worth(c *sim.Chain, gamma float64) (mean float64) {
	values := c.Values(gamma)
	for _, start := range c.Starts {
		mean += values[c.States[start].Name] / float64(len(c.Starts))
	}
	return mean
}

// bestPolicy tries every way to hand out the coupon.
func bestPolicy(shop *sim.Chain, gamma float64) (best map[string]string) {
	for _, inCart := range []string{"coupon", "full price"} {
		for _, atCheckout := range []string{"coupon", "full price"} {
			policy := map[string]string{"cart": inCart, "checkout": atCheckout}
			if worth(shop.Under(policy), gamma) > worth(shop.Under(best), gamma) {
				best = policy
			}
		}
	}
	return best
}

func pageViews(shop *sim.Chain, n int) (messages []*kgo.Record) {
	for _, r := range shop.Play(1, visitors).Take(n) {
		messages = append(messages, &kgo.Record{Key: []byte(r.Episode), Value: pageView(r), Timestamp: r.Time})
	}
	return messages
}

func TestMembersAreWorthMoreThanGuests(t *testing.T) {
	cfg, err := config.Parse([]byte(models), os.LookupEnv)
	testkit.Must(t, err)
	settings, schema, err := cfg.Models[0].Compile(cfg.Limits)
	testkit.Must(t, err)
	model, err := online.New(settings)
	testkit.Must(t, err)
	decoder, records := schema.NewDecoder(), make([]online.Record, 40_000)
	for i, message := range pageViews(sim.CouponShop(), len(records)) {
		testkit.Must(t, decoder.Decode(&records[i], message.Key, message.Value))
		records[i].Time, records[i].Offset = message.Timestamp, int64(i)
	}
	model.Apply(records...)
	testkit.Must(t, model.FitForecasts(t.Context()))
	segments, err := model.Segments("cart", "customer")
	if err != nil || len(segments) != 2 || segments[1].Name != "member" || segments[1].Low < 2*segments[0].High {
		t.Fatalf("got %+v, %v", segments, err)
	}

	returns, fromCart := make(map[string]float64), make(map[string][]float64)
	for _, r := range slices.Backward(records) {
		if returns[r.Episode] = r.Reward + settings.Gamma*returns[r.Episode]; r.State == "cart" {
			fromCart[r.Context[0]] = append(fromCart[r.Context[0]], returns[r.Episode])
		}
	}
	for _, s := range segments {
		if want := stat.Mean(fromCart[s.Name], nil); math.Abs(s.Value/want-1) > 0.05 {
			t.Errorf("got %+v, but those carts went on to earn %v", s, want)
		}
	}
}

func TestTheShopModelFindsWhereTheCouponPays(t *testing.T) {
	const views = 40_000 // about the demo's first half minute
	shop, broker := sim.CouponShop(), testkit.NewBroker(t, partitions)
	cfg := testkit.Config(t, broker, models)
	cfg.Models = cfg.Models[:1]
	cfg.Models[0].Topic = testkit.Topic
	gamma := cfg.Models[0].Gamma
	best := bestPolicy(shop, gamma)
	if best["cart"] != "coupon" || best["checkout"] != "full price" {
		t.Fatalf("the best policy is %v, but the coupon is meant to pay only in the cart", best)
	}

	broker.Produce(pageViews(shop, views))
	d := testkit.Start(t, cfg)
	d.Counted(t, "shop", views)
	var reply struct {
		Baseline *float64
		Gain     struct{ Value, Stderr float64 }
		Policy   []struct{ State, Action string }
	}
	testkit.Must(t, json.Unmarshal([]byte(d.Get(t, "/v1/models/shop/policy?fresh=true").Body), &reply))
	found := make(map[string]string)
	for _, choice := range reply.Policy {
		found[choice.State] = choice.Action
	}
	if !maps.Equal(found, best) {
		t.Errorf("the policy is %v, want %v", found, best)
	}
	baseline := worth(shop, gamma)
	if !testkit.Near(reply.Baseline, baseline, 0.1) {
		t.Errorf("the baseline is %v, want about %v", reply.Baseline, baseline)
	}
	gain, want := reply.Gain, worth(shop.Under(best), gamma)-baseline
	if math.Abs(gain.Value-want) > 3*gain.Stderr || gain.Value < 2*gain.Stderr {
		t.Errorf("the gain is %+v, want %v and clear of 0", gain, want)
	}
}
