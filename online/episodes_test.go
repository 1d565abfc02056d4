package online_test

import (
	"fmt"
	"testing"

	"github.com/valued-project/valued/online"
)

func TestWholeEpisodesAreEachClosedInTurn(t *testing.T) {
	m := newModel(t, online.Config{Gamma: 1, Events: true, EndIdle: true, Estimators: []string{"ml", "mc"}, Limits: online.Limits{OpenEpisodes: 1}})
	var records []online.Record
	for e := range 1000 {
		name := fmt.Sprint(e)
		records = append(records, online.Record{Episode: name, State: "a", Reward: 1}, online.Record{Episode: name, State: "b", Reward: 2, Done: e%4 == 0})
		if e%10 == 1 {
			records = append(records, online.Record{Episode: name}) // which has no state
		}
	}
	rejected, unfinished := m.ApplyEpisodes(records...)
	if err := m.Solve(t.Context()); err != nil {
		t.Fatal(err)
	}
	if s := m.Stats(); len(rejected) != 100 || unfinished != 750 || s.OpenEpisodes != 0 || s.Evicted != 0 || s.Transitions != 2000 {
		t.Errorf("%d were rejected and %d unfinished: %+v", len(rejected), unfinished, s)
	}
	if a, _ := m.Value("a"); a.Estimates[0].Value != 3 || a.Estimates[1].Value != 3 {
		t.Errorf("got %+v", a)
	}
}
