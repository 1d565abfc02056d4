package main

import (
	"fmt"
	"math/rand/v2"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/valued-project/valued/internal/sim"
	"github.com/valued-project/valued/internal/testkit"
)

// These are logs whose values would be wrong, with nothing failing.

func warnings(t *testing.T, file, flags string) string {
	t.Helper()
	return call(t, file, append([]string{"estimate", "-", "--gamma=1"}, words(flags)...)...).want(t, 0).stderr
}

func TestRejectsThatPickOnSomeRecordsAreWarnedOf(t *testing.T) {
	// A fiftieth of the records is written as given, and the others are views that earn a little or nothing.
	log := func(header, view, purchase string) string {
		return header + strings.Repeat(strings.Repeat(fmt.Sprintf(view, 0), 48)+fmt.Sprintf(view, 2)+purchase+"\n", 40)
	}
	const header, row, object = "state,reward,done\n", "view,%d,1\n", `{"state":"view","reward":%d,"done":true}` + "\n"
	const ofState, ofRewards = `of the state "buy"`, "40 of 80 records with a reward"
	for name, tt := range map[string]struct{ file, flags, want string }{
		"a currency":         {log(header, row, "buy,12 EUR,1"), "", ofRewards},
		"a cell too many":    {log(header, row, "buy,1,200.50,1"), "", ofState},
		"no state":           {log(header, row, ",5,1"), "--next-state done", ofRewards},
		"an object":          {log("", object, `{"state":"buy","reward":{"amount":5},"done":true}`), "", ofState},
		"broken JSON":        {log("", object, `{"state":"buy","reward":NaN,"done":true}`), "", ofState},
		"a derive's fault":   {log("", object, `{"state":"buy","reward":"5 EUR","done":true}`), "--derive r=float(reward) --reward r", ofState},
		"the model's":        {log("", object, `{"state":"buy","reward":1e200,"done":true}`), "--history 2", ofState},
		"as often as others": {log(header, row, "view,0,perhaps"), "", ""},
		"with history":       {log(header, row, "view,0,perhaps"), "--history 2", ""},
	} {
		if got := warnings(t, tt.file, tt.flags); !strings.Contains(got, tt.want) || strings.Contains(got, "warning") != (tt.want != "") {
			t.Errorf("%s: want %q in:\n%s", name, tt.want, got)
		}
	}
}

func TestDealsThatAreStillOpenAreWarnedOf(t *testing.T) {
	deals := "episode,time,state\n"
	for i := range 20 {
		start := sim.Opening.AddDate(0, 0, 5*i)
		deals += fmt.Sprintf("%d,%s,lead\n", i, start.Format(time.DateOnly))
		if i < 8 { // and the others have yet to be decided
			deals += fmt.Sprintf("%d,%s,%s\n", i, start.AddDate(0, 0, 60).Format(time.DateOnly), []string{"won", "lost"}[i%2])
		}
	}
	const flags = "--shape events --state-rewards won=1 --terminal-states won,lost"
	for _, more := range []string{"", " --idle-timeout 90d"} {
		if got := warnings(t, deals, flags+more); !strings.Contains(got, "--on-idle truncate") {
			t.Errorf("with%q it says:\n%s", more, got)
		}
	}
	if v := estimated(t, deals, words("- --gamma 1 --on-idle truncate "+flags)...)["lead"]; !testkit.Near(v.Value, 0.5, 1e-9) {
		t.Errorf("a lead is worth %+v, want 0.5", v)
	}
}

func TestAStudyIsToldOfFollowUp(t *testing.T) {
	const day = 86400
	patient := sim.Process{{Name: "well", Routes: []sim.Route{{To: 1, Chance: 1, Wait: sim.Exponential(1000 * day)}}}, {Name: "dead"}}
	study := "episode,time,state\n"
	for _, e := range sim.Study(rand.New(rand.NewPCG(1, 1)), patient, 3000, 1500*24*time.Hour) {
		study += fmt.Sprintf("%s,%d,%s\n", e.Episode, e.Time.AddDate(-40, 0, 0).Unix(), e.State)
	}
	const flags = "--shape events --reward-from elapsed --terminal-states dead --repeats merge"
	for _, more := range []string{"", " --on-idle truncate"} {
		if got := warnings(t, study, flags+more); !strings.Contains(got, "--follow-up episode") {
			t.Errorf("with%q it says:\n%s", more, got)
		}
	}
	if v := estimated(t, study, words("- --gamma 1 --follow-up episode "+flags)...)["well"]; !testkit.Near(v.Value, 1000*day, 0.06) {
		t.Errorf("a patient has %v days, want 1000", *v.Value/day)
	}
	call(t, study, words("estimate - --follow-up episode --on-idle end "+flags)...).want(t, 2, "choose one")
}

func TestATimeoutMustLeaveEpisodesTimeToEnd(t *testing.T) {
	// Cases start over 400 days. One in 200 comes back after 300.
	cases := "case,time,status\n"
	for i := range 400 {
		for _, days := range []int{0, 2, 5, 300}[:3+i%200/199] {
			cases += fmt.Sprintf("%d,%s,after %d\n", i, sim.Opening.AddDate(-5, 0, i/4*4-i%200/199*196+days).Format(time.DateOnly), days)
		}
	}
	guess := matches(`idle_timeout: (\d+)d`, call(t, cases, "inspect", "-").want(t, 0).stdout)
	if days, _ := strconv.Atoi(strings.Join(guess, "")); days <= 3 || days > 200 {
		t.Errorf("it guesses %v days, by which half of the cases must have ended", guess)
	}
	d := connect(t, launch(t, serveArgs(t, words("--shape events --episode case --state status --reward-from elapsed --gamma 1 --idle-timeout 600d")...)...))
	d.Post(t, "default", cases)
	if got := d.Warned(t, "default", "waits_too_long"); !strings.Contains(got, "0 of 400 episodes have ended") {
		t.Errorf("the warning is %q", got)
	}
}

func TestAHealthyStreamOfSessionsHasNoWarning(t *testing.T) {
	var log []byte
	for _, e := range sim.Store(sim.Exponential, sim.LogNormal(70, 0.6)).Log(rand.New(rand.NewPCG(1, 1)), 4000, 2*time.Hour, nil) {
		log = fmt.Appendf(log, `{"episode":%q,"state":%q,"reward":%v,"time":%d}`+"\n", e.Episode, e.State, e.Reward, e.Time.UnixMilli())
	}
	d := connect(t, launch(t, serveArgs(t, words("--shape events --gamma 1 --idle-timeout 30m")...)...))
	d.Post(t, "default", string(log))
	if td, s := d.Values(t, "default")["landing"].Estimates["td"], d.Status(t, "default"); td.Caveat == "" || len(s.Warnings) > 0 {
		t.Errorf("td has %+v, and the model warns %v", td, s.Warnings)
	}
}

func TestRecordsThatNameNoUnitAreWarnedOf(t *testing.T) {
	for user, warns := range map[string]bool{"": true, "NULL": true, "u2": false} {
		file := "user,state,reward,done\n" + strings.Repeat("u1,a,1,1\n"+user+",a,0,1\n", 10)
		if got := warnings(t, file, "--unit user"); strings.Contains(got, "10 records name no unit") != warns {
			t.Errorf("for the user %q it says:\n%s", user, got)
		}
	}
}

func TestSeldomSeenStatesAreSetApart(t *testing.T) {
	file := "state,reward,done\nlucky,100,1\n" + strings.Repeat("low,1,1\nhigh,2,1\n", 5)
	var first []string
	for line := range strings.Lines(call(t, file, "estimate", "-", "--gamma=1").want(t, 0).stdout) {
		word, _, _ := strings.Cut(strings.TrimSpace(line), " ")
		first = append(first, word)
	}
	if got := strings.Join(first, " "); got != "state high low  seldom lucky" {
		t.Errorf("the lines start with %q", got)
	}
}
