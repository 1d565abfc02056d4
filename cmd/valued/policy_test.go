package main

import (
	"strings"
	"testing"

	"github.com/valued-project/valued/internal/testkit"
)

func TestPolicyPrintsWhatTheDaemonAnswers(t *testing.T) {
	const file = root + "/examples/offers.csv"
	flags := []string{"--shape=events", "--episode=visitor", "--state=page", "--action=offer", "--reward=amount", "--terminal-states=order,left", "--gamma=1"}
	d := connect(t, launch(t, serveArgs(t, flags...)...))
	d.Post(t, "default", testkit.ReadFile(t, file))
	for _, rule := range []string{"safe", "bold", "greedy"} {
		// The halves differ, since they go by a record's position.
		_, want, _ := strings.Cut(d.Get(t, "/v1/models/default/policy?rule="+rule).Body, `"policy":`)
		call(t, "", append([]string{"policy", file, "--format=json", "--rule=" + rule}, flags...)...).want(t, 0, `{"rule":"`+rule+`","baseline":`, `"policy":`+want)
	}
	call(t, "", append([]string{"policy", file, "--format=csv"}, flags...)...).want(t, 0, "state,action\ncart,coupon\nproduct,none\n")
}

func TestPolicySaysWhatItLacks(t *testing.T) {
	const log = "state,offer,blank,reward,done\na,x,,1,true\na,x,,2,true\n"
	call(t, log, "policy", "-").want(t, exitUsage, "--action")
	call(t, log, "policy", "-", "--action=offer", "--rule=rash").want(t, exitUsage, "--rule")
	call(t, log, "policy", "-", "--action=offer", "--estimators=td").want(t, exitUsage, "needs ml")
	call(t, log, "policy", "-", "--action=blank").want(t, exitFailure, "no record has an action")
	call(t, log, "policy", "-", "--action=offer").want(t, 0, "not varied")
}

func TestAnActionMayBeTrueOrFalse(t *testing.T) {
	log := strings.Repeat(`{"state":"a","treated":true,"reward":2,"done":true}`+"\n"+`{"state":"a","treated":false,"reward":1,"done":true}`+"\n", 20)
	call(t, log, "policy", "-", "--action=treated", "--format=csv").want(t, 0, "state,action\na,true\n")
}

func TestDiscountedTimesAreNoted(t *testing.T) {
	flags := []string{root + "/examples/tickets.csv", "--shape=events", "--episode=ticket", "--state=status", "--time=changed_at", "--reward-from=elapsed"}
	for _, command := range []string{"estimate", "attribute"} {
		for gamma, notes := range map[string]int{"0.95": 1, "1": 0} {
			if r := call(t, "", append([]string{command, "--gamma=" + gamma}, flags...)...); strings.Count(r.stderr, "discounted") != notes {
				t.Errorf("%s at gamma %s says %q", command, gamma, r.stderr)
			}
		}
	}
}

func TestAFileThatLostItsLineEndsIsNoted(t *testing.T) {
	d := connect(t, launch(t, serveArgs(t)...))
	if reply := d.Post(t, "default", "state,reward,done,notea,1,true,x"); !strings.Contains(reply.Body, "only a header") {
		t.Errorf("got %+v", reply)
	}
}
