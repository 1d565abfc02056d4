package main

import (
	"encoding/json"
	"math"
	"strings"
	"testing"

	"github.com/valued-project/valued/api"
	"github.com/valued-project/valued/internal/testkit"
)

const twoPaths = "route,won,lost,value\nad > mail,2,1,30\nmail,1,3,15\nad,0,1,0\n"

var pathFlags = []string{"--shape=paths", "--path=route", "--conversions=won", "--nulls=lost", "--reward=value", "--gamma=1"}

func TestPathsAreAttributedAlikeFromAnySource(t *testing.T) {
	t.Parallel()
	want := call(t, twoPaths, append([]string{"attribute", "-", "--format=json"}, pathFlags...)...).want(t, 0).stdout
	var got struct {
		Total  float64
		States []struct{ Credit float64 }
	}
	// All that is earned passes mail, and three of its seven visits come from ad.
	testkit.Must(t, json.Unmarshal([]byte(want), &got))
	if math.Abs(got.Total-45) > 1e-9 || math.Abs(got.States[1].Credit-45*0.3) > 1e-9 {
		t.Errorf("got %s", want)
	}

	broker := testkit.NewBroker(t, 1)
	broker.Produce(testkit.Messages(`{"route":["ad","mail"],"won":2,"lost":1,"value":30}`, `{"route":"mail","won":1,"lost":3,"value":15}`, `{"route":"ad","lost":1}`))
	posted := connect(t, launch(t, serveArgs(t, pathFlags...)...))
	consumed := connect(t, launch(t, serveArgs(t, append([]string{"--brokers=" + broker.Address(), "--topic=records"}, pathFlags...)...)...))
	posted.Post(t, "default", twoPaths)
	for _, d := range []*testkit.Daemon{posted, consumed} {
		d.Until(t, "default", func(s api.Status) bool { return s.Records == 3 })
		if reply := d.Get(t, "/v1/models/default/attribution").Body; strings.Replace(reply, `,"catching_up":true`, "", 1) != want {
			t.Errorf("got %s, want %s", reply, want)
		}
	}
}

func TestPathsThatMayBeMisreadAreNamed(t *testing.T) {
	t.Parallel()
	for file, want := range map[string]string{
		"path,conversions,nulls\na;b,1,1\nb;c,1,2\n":    "more than one step",
		"path,conversions,total_null\na > b,1,1\n":      `has the field "nulls"`,
		"path,conversions,nulls\na>b,1,1\nTotal,1,1\n":  "a sum of the other rows",
		"path,conversions,nulls\na>b,1,1\na > ,1,1\n":   "step 2 is empty",
		"path,conversions,nulls\na>b,1,1\na > b,-1,1\n": "conversions is -1",
	} {
		if got := call(t, file, "attribute", "-", "--shape=paths").want(t, 0).stderr; !strings.Contains(got, want) {
			t.Errorf("%q gives %q, want %q", file, got, want)
		}
	}
}
