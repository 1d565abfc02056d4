package forecast

import (
	"math/rand/v2"
	"testing"

	"github.com/valued-project/valued/online/internal/prefix"
)

// tabled answers from a table, so that the stand-in's own cost is left out.
func tabled(chain Chain, states uint32) Chain {
	type answer struct{ rest, alive float64 }
	const step = 15 * second
	table := make([][128]answer, states)
	for state := range table {
		for i := range table[state] {
			a := &table[state][i]
			a.rest, a.alive = chain.Rest(uint32(state), int64(i)*step)
		}
	}
	return Chain{chain.Value, chain.Visits, func(state uint32, wait int64) (float64, float64) {
		a := table[state][min(wait/step, 127)]
		return a.rest, a.alive
	}}
}

// Each sample has about 100,000 events.
func BenchmarkModel(b *testing.B) {
	for _, bench := range []struct {
		name string
		process
		episodes int
	}{{"sessions", mixedShop.process(), 45_000}, {"tickets", contractTickets, 20_000}} {
		s := bench.sample(1, bench.episodes)
		chain := tabled(counted(bench.Config, s, bench.timeout), 5)
		b.Run(bench.name+"/Fit", func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				if _, err := Fit(b.Context(), bench.Config, s, chain); err != nil {
					b.Fatal(err)
				}
			}
		})
		m, err := Fit(b.Context(), bench.Config, s, chain)
		if err != nil {
			b.Fatal(err)
		}
		moments := bench.moments(bench.whole(2, 5000), bench.span/100)
		for name, call := range map[string]func(moment){
			"Mean":    func(x moment) { m.Mean(x.Summary, x.wait/10) },
			"Predict": func(x moment) { m.Predict(x.Summary, x.wait/10) },
		} {
			b.Run(bench.name+"/"+name, func(b *testing.B) {
				b.ReportAllocs()
				for b.Loop() {
					call(moments[rand.IntN(len(moments))])
				}
			})
		}
	}
}

func BenchmarkAdvance(b *testing.B) {
	for name, c := range map[string]Config{"plain": {}, "horizon": {Horizon: day}} {
		b.Run(name, func(b *testing.B) {
			var s prefix.Summary
			e := event(1, 0, 1, prefix.Category(1), prefix.Number(2))
			for b.Loop() {
				e.Time += hour
				e.State ^= 3
				s.Advance(c.rules(), &e)
			}
		})
	}
}
