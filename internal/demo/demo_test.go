package demo

import (
	"encoding/json"
	"maps"
	"math"
	"testing"

	"github.com/valued-project/valued/internal/sim"
	"github.com/valued-project/valued/internal/testkit"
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

func TestTheShopModelFindsWhereTheCouponPays(t *testing.T) {
	const views = 40_000 // about the demo's first half minute
	shop, broker := sim.CouponShop(), testkit.NewBroker(t, partitions)
	cfg := testkit.Config(t, broker, models)
	cfg.Models = cfg.Models[:1]
	cfg.Models[0].Topic = testkit.Topic
	gamma := cfg.Models[0].Discount()
	best := bestPolicy(shop, gamma)
	if best["cart"] != "coupon" || best["checkout"] != "full price" {
		t.Fatalf("the best policy is %v, but the coupon is meant to pay only in the cart", best)
	}

	broker.Produce(testkit.Keyed(shop.Play(1, visitors).Take(views)))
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
