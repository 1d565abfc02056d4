package online_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"strconv"
	"testing"
	"time"

	"github.com/valued-project/valued/internal/sim"
	"github.com/valued-project/valued/online"
)

// cmd/accuracy tries many more processes, waits and timeouts.

const day = 24 * time.Hour

func claims() online.Config {
	c := undiscounted()
	c.Events, c.ElapsedReward, c.TerminalStates = true, true, []string{"settled"}
	return c
}

func TestUnfinishedWaitsCountAsKaplanAndMeierSay(t *testing.T) {
	// Of 400 claims, 100 are settled in a day and 100 in ten. The other 200 have
	// waited three days, so they will take ten too: the mean is 7.75.
	for _, cutShort := range []bool{false, true} {
		m := newModel(t, claims())
		m.Cover(0, noon.Add(20*day))
		for i := range 400 {
			switch name := strconv.Itoa(i); i % 4 {
			case 0:
				m.Apply(event(name, "filed", 0), event(name, "settled", day))
			case 1:
				m.Apply(event(name, "filed", 0), event(name, "settled", 10*day))
			default:
				m.Apply(event(name, "filed", 17*day))
			}
		}
		if cutShort {
			m.Flush(0)
		}
		wantValue(t, withErrors(t, learn(t, m)), "filed", "ml", 7.75*day.Seconds())
		wantValue(t, m, "filed", "mc", 7.75*day.Seconds())
		if mc := estimate(t, m, "filed", "mc"); mc.Caveat != "" || math.IsNaN(mc.StdErr) || len(m.Stats().Disagreements) > 0 {
			t.Errorf("mc gives %+v", mc)
		}
	}
}

func TestAVisitJustBegunChangesNothingEvenInATinyLog(t *testing.T) {
	config := claims()
	m := newModel(t, config)
	m.Apply(event("1", "filed", 0), event("2", "filed", 0), event("1", "settled", time.Hour), event("2", "settled", 2*time.Hour), event("3", "filed", 3*time.Hour))
	wantValue(t, learn(t, m), "filed", "ml", 1.5*3600)
}

func TestSilenceTellsBeforeTheTimeout(t *testing.T) {
	// Four in ten go on, each after a minute. Those silent for five have left, and
	// of those who have only just come, four in ten will go on.
	m := newModel(t, shop())
	m.Cover(0, noon.Add(6*time.Minute))
	for i := range 200 {
		name := strconv.Itoa(i)
		m.Apply(event(name, "landing", 0), event("new"+name, "landing", 6*time.Minute))
		if i%10 < 4 {
			m.Apply(online.Record{Episode: name, State: "order", Reward: 50, Time: noon.Add(time.Minute)})
		}
	}
	withErrors(t, learn(t, m))
	for _, name := range []string{"ml", "mc"} {
		wantValue(t, m, "landing", name, 20)
		// Those who have only just come add nothing to what is known.
		if got, want := estimate(t, m, "landing", name).StdErr, 50*math.Sqrt(.4*.6/200); !near(got, want, 0.05) {
			t.Errorf("%s has the error %v, want %v", name, got, want)
		}
	}
	wantValue(t, m, "order", "ml", 50)
}

func TestTransitionsThatEndByIdlenessAreCorrectedToo(t *testing.T) {
	config := shop()
	config.Events, config.StateRewards = false, map[string]float64{"order": 1}
	process := sim.Store(sim.Exponential, sim.Fixed(1))
	var records []online.Record
	previous := make(map[string]string)
	for _, e := range process.Log(rand.New(rand.NewPCG(1, 1)), 40_000, time.Hour, nil) {
		if from, known := previous[e.Episode]; known {
			records = append(records, online.Record{Episode: e.Episode, State: from, Next: e.State, Time: e.Time})
		}
		previous[e.Episode] = e.State
	}
	m := withErrors(t, learn(t, newModel(t, config), records...))
	for _, name := range config.Estimators {
		if got, want := estimate(t, m, "item", name), process.Values(false)["item"]; !near(got.Value, want, 0.03) {
			t.Errorf("got %+v, want %v", got, want)
		}
	}
}

func TestPartitionsAndTheirOrderDoNotMatter(t *testing.T) {
	config, log := shop(), shopLog(3000, 2*time.Hour)
	config.HalfLife = time.Hour
	var partitions [3][]online.Record
	for i := range log {
		visitor, _ := strconv.Atoi(log[i].Episode)
		log[i].Partition = int32(visitor % 3)
		partitions[visitor%3] = append(partitions[visitor%3], log[i])
	}
	m := newModel(t, config)
	for _, records := range partitions {
		learn(t, m, records...)
	}
	sameAnswers(t, m, learn(t, newModel(t, config), log...), "ml", "mc")
}

func TestOpenVisitsAreTheSameAfterARestart(t *testing.T) {
	config, log := shop(), shopLog(3000, 2*time.Hour)
	config.Gamma, config.HalfLife, config.Estimators = 0.9, time.Hour, stateEstimators
	steady, m, saved := withErrors(t, learn(t, newModel(t, config), log...)), newModel(t, config), disk{}
	for part := range 5 {
		m = reload(t, withErrors(t, learn(t, m, log[part*len(log)/5:(part+1)*len(log)/5]...)), saved, stateEstimators...)
	}
	got, _ := withErrors(t, learn(t, m)).Value("item")
	if want, _ := steady.Value("item"); fmt.Sprint(got) != fmt.Sprint(want) {
		t.Errorf("got %v\nwant %v", got, want)
	}
}

func TestAStateThatProvesBusyLateGetsACurveOfItsOwn(t *testing.T) {
	m, process := newModel(t, claims()), sim.Claims(sim.Exponential)
	for i := range 300 {
		m.Apply(online.Record{Episode: "early", State: strconv.Itoa(i), Time: sim.Opening, Done: true})
	}
	learn(t, m, process.Log(rand.New(rand.NewPCG(1, 1)), 40_000, 60*day, nil)...)
	if got, want := estimate(t, m, "filed", "ml").Value, process.Values(true)["filed"]; !near(got, want, 0.025) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestWaitsTooLongForTheLogAreReported(t *testing.T) {
	process := sim.Claims(sim.Exponential)
	for period, tooLong := range map[time.Duration]bool{6 * day: true, 100 * day: false} {
		m := withErrors(t, learn(t, newModel(t, claims()), process.Log(rand.New(rand.NewPCG(1, 1)), 3000, period, nil)...))
		got, want, s := estimate(t, m, "filed", "ml"), process.Values(true)["filed"], m.Stats()
		if (s.Unseen > 0.05) != tooLong || s.UnseenState != "queried" || !(got.Low < want && want < got.High) {
			t.Errorf("after %v: %+v, want %v; %v is unseen, in %s", period, got, want, s.Unseen, s.UnseenState)
		}
	}
}

func TestAnOpenClaimDated1970IsNotTakenAtItsWord(t *testing.T) {
	log := sim.Claims(sim.Exponential).Log(rand.New(rand.NewPCG(1, 1)), 1000, 60*day, nil)
	m := learn(t, newModel(t, claims()), log...)
	before := estimate(t, m, "filed", "ml").Value
	learn(t, m, online.Record{Episode: "wrong", State: "filed", Time: time.Unix(0, 0)})
	if got := estimate(t, m, "filed", "ml").Value; !near(got, before, 1e-5) {
		t.Errorf("got %v, want %v", got, before)
	}
}

func TestAFewClaimsThatAreStuckAreTakenAtTheirWord(t *testing.T) {
	m := newModel(t, claims())
	for i := range 4000 {
		name, at := strconv.Itoa(i), time.Duration(i)*5*time.Minute
		if m.Apply(event(name, "filed", at)); i%200 != 0 {
			m.Apply(event(name, "settled", at+2*time.Second))
		}
	}
	if got, waited := estimate(t, learn(t, m), "filed", "ml"), 7*day.Seconds()/200; got.Value < waited || m.Stats().Unseen < 0.05 {
		t.Errorf("got %+v, though the mean wait so far is %v", got, waited)
	}
}

func TestTheWaitMayDependOnAnOutcomeAmongManyStates(t *testing.T) {
	// Three offers in ten are won, and sooner than the others are lost.
	const won, lost = 1, 2
	process := sim.Process{
		{Name: "offer", Routes: []sim.Route{{To: won, Chance: .3, Wait: sim.Exponential(3 * 86400)}, {To: lost, Chance: .7, Wait: sim.Exponential(12 * 86400)}}},
		won: {Name: "won", Pays: sim.Fixed(1)}, lost: {Name: "lost"},
	}
	config := undiscounted()
	config.Events, config.TerminalStates = true, []string{"won", "lost"}
	for _, sellers := range []int{100, 1000} {
		m, log := newModel(t, config), process.Log(rand.New(rand.NewPCG(1, 1)), 40_000, 50*day, nil)
		for i := range log {
			if offer, _ := strconv.Atoi(log[i].Episode); log[i].State == "offer" {
				log[i].State = strconv.Itoa(offer % sellers)
			}
		}
		learn(t, m, log...)
		var mean float64
		for seller := range sellers {
			mean += estimate(t, m, strconv.Itoa(seller), "ml").Value / float64(sellers)
		}
		if !near(mean, 0.3, 0.04) {
			t.Errorf("%d sellers win %v", sellers, mean)
		}
	}
}

func TestDatesWithNoTimeOfDay(t *testing.T) {
	process := sim.Process{{Name: "filed", Routes: []sim.Route{{To: 1, Chance: 1, Wait: sim.Exponential(2 * 86400)}}}, {Name: "settled"}}
	config := claims()
	config.HalfLife = 4 * day
	for _, period := range []time.Duration{14 * day, 14*day + 2*time.Hour, 14*day + 12*time.Hour} {
		log := process.Log(rand.New(rand.NewPCG(1, 1)), 60_000, period, nil)
		for i := range log {
			log[i].Time = log[i].Time.Truncate(day)
		}
		if got := estimate(t, learn(t, newModel(t, config), log...), "filed", "ml").Value; !near(got, 2*86400, 0.03) {
			t.Errorf("after %v: %v days, want 2", period, got/86400)
		}
	}
}

func TestStatesThatWereNeverLeft(t *testing.T) {
	// Every step pays 1 and leads on through a state of its own, so all are worth
	// 10. Half of those states were never left, and one end is not marked as one.
	m := newModel(t, online.Config{Gamma: 0.9, Estimators: []string{"ml"}})
	for i := range 100 {
		name := strconv.Itoa(i)
		if m.Apply(step(name, "hub", 1, name), step("x"+name, "doomed", 1, "gone")); i%2 == 0 {
			m.Apply(step(name, name, 1, "hub"))
		}
	}
	wantValue(t, learn(t, m), "hub", "ml", 10)
	wantValue(t, m, "doomed", "ml", 1)
	wantNoValue(t, m, "1", "ml", "no transition")
	if x, err := m.Explain("hub", 0.5, 10_000, 3); err != nil || !near(x.Estimate.Value, 2, 0.03) {
		t.Errorf("got %+v, %v; want 2", x, err)
	}
}

func TestEstimatorsThatCannotAllowForOpenVisitsSaySo(t *testing.T) {
	for _, name := range online.Registered() {
		config, log := shop(), shopLog(1000, time.Hour)
		config.Gamma, config.Estimators = 0.9, []string{name}
		for i := range log {
			log[i].Features = []float64{1}
		}
		m := withErrors(t, learn(t, newModel(t, config), log...))
		if cautious := m.Stats().Caveats[name] != ""; cautious != (name != "ml") {
			t.Errorf("%s, with open episodes: %v", name, m.Stats().Caveats)
		}
		if m.Flush(0); len(m.Stats().Caveats) > 0 {
			t.Errorf("%s, with none: %v", name, m.Stats().Caveats)
		}
	}
}

func TestRecordsOfOneInstantDoNotMakeEveryoneGoOn(t *testing.T) {
	t.Parallel()
	var records []online.Record
	for i := range 400 {
		name := strconv.Itoa(i)
		if records = append(records, event(name, "pricing", 0)); i%4 == 0 {
			records = append(records, did(name, "signup", "", 1, 0))
		}
	}
	m := withErrors(t, learn(t, newModel(t, online.Config{Gamma: 1, Events: true, IdleTimeout: 30 * time.Minute, EndIdle: true}), records...))
	for _, estimator := range []string{"ml", "mc"} {
		// A quarter have signed up, and more may.
		if e := estimate(t, m, "pricing", estimator); !near(e.Value, 0.25, 1e-9) || !(e.High > 0.4) {
			t.Errorf("got %+v", e)
		}
	}
}

// With a constant hazard, the mean is the time watched over the number of deaths.
func TestOwnFollowUpEndsAtTheLastRecord(t *testing.T) {
	for _, closed := range []string{"open", "flushed", "idle"} {
		config := claims()
		config.OwnFollowUp, config.Forecasts = true, true
		if closed == "idle" {
			config.IdleTimeout = 150 * day
		}
		m := newModel(t, config)
		var watched, deaths float64
		for i := range 90 {
			name, visits := strconv.Itoa(i), 1+i%5
			for visit := range visits {
				m.Apply(event(name, "filed", time.Duration(visit)*100*day))
			}
			if watched += float64(visits - 1); i%3 == 0 {
				m.Apply(event(name, "settled", time.Duration(visits)*100*day))
				watched, deaths = watched+1, deaths+1
			}
		}
		if m.Cover(0, noon.Add(2000*day)); closed != "open" {
			m.Flush(0)
		}
		want := watched / deaths * 100 * day.Seconds()
		if got := estimate(t, learn(t, m), "filed", "ml").Value; !near(got, want, 0.01) {
			t.Errorf("%s: got %v, want %v", closed, got, want)
		}
		if closed == "open" {
			// By age, which a forecast knows, 6 of 60, of 42, of 24 and of 6 die in the next hundred days.
			left := (1 + 54.0/60*(1+36.0/42*(1+18.0/24))) * 100 * day.Seconds()
			refit(t, m)
			if f, err := m.Forecast("1", 0); err != nil || f.Waited != 0 || !near(f.Value, left, 0.15) {
				t.Errorf("the forecast is %+v, %v; want about %v", f, err, left)
			}
		}
	}
}
