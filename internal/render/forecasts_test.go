package render_test

import (
	"io"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/valued-project/valued/internal/render"
	"github.com/valued-project/valued/online"
)

func TestForecastsAreSpelledAsDocumented(t *testing.T) {
	sure := online.Forecast{Episode: "=1+1", State: "a,b", Age: 9, Waited: 2, Earned: -1, Value: 1.5, P10: 0, P50: 1, P90: 4, Late: 0.25}
	rough := online.Forecast{Episode: "e", State: "s", Value: 3, P10: nan, P50: nan, P90: nan, Late: nan, Caveat: "c"}
	const (
		sureJSON  = `"episode":"=1+1","state":"a,b","age":9,"waited":2,"earned":-1,"value":1.5,"p10":0,"p50":1,"p90":4`
		roughJSON = `"episode":"e","state":"s","age":0,"waited":0,"earned":0,"value":3,"p10":null,"p50":null,"p90":null,"caveat":"c"`
		header    = "episode,state,age,waited,earned,value,p10,p50,p90"
		sureCSV   = `'=1+1,"a,b",9,2,-1,1.5,0,1,4`
		roughCSV  = "e,s,0,0,0,3,,,"
	)
	list := online.ForecastList{Count: 7, Total: 4.5, Episodes: []online.Forecast{sure, rough}}
	updates := render.Updates{Rows: slices.Values([]online.Update{
		{Forecast: sure, Time: time.Date(2024, 1, 1, 1, 0, 0, 5e8, time.FixedZone("", 3600)), Added: 2},
		{Forecast: rough, Ended: true, Added: nan},
	})}
	accuracy := online.Accuracy{
		Episodes: 40, BelowP10: 0.1, BelowP50: 0.5, BelowP90: nan, Unfinished: 0.25,
		Methods: []online.Score{{Name: "forecast", RMSE: 2, Bias: -1, Skill: 0.5}, {Name: "ml", RMSE: 3, Skill: nan}},
	}
	asJSON := func(a render.Answer) func(io.Writer) error {
		return func(w io.Writer) error { return a.Write(w, false) }
	}
	for _, c := range []struct {
		write func(io.Writer) error
		want  string
	}{
		{asJSON(render.Episode(sure, true)), `{` + sureJSON + `,"p_late":0.25}`},
		{asJSON(render.Episode(rough, false)), `{` + roughJSON + `}`},
		{asJSON(new(render.EpisodePage).JSON()), `{"count":0,"total":0,"episodes":[],"next_cursor":null}`},
		{
			asJSON((&render.EpisodePage{ForecastList: list, NextCursor: "n"}).JSON()),
			`{"count":7,"total":4.5,"episodes":[{` + sureJSON + `},{` + roughJSON + `}],"next_cursor":"n"}`,
		},
		{(&render.EpisodePage{ForecastList: list, Deadline: true}).CSV, header + ",p_late\n" + sureCSV + ",0.25\n" + roughCSV + ","},
		{
			asJSON(updates.JSON()),
			`{"episodes":[{` + sureJSON + `,"time":"2024-01-01T00:00:00.5Z","ended":false,"added":2},{` + roughJSON + `,"time":null,"ended":true,"added":null}]}`,
		},
		{updates.CSV, header + ",time,ended,added\n" + sureCSV + ",2024-01-01T00:00:00.5Z,false,2\n" + roughCSV + ",,true,"},
		{
			asJSON(render.Segments([]online.Segment{{Name: "gold", Visits: 3, Value: 1, Low: nan, High: 2}})),
			`{"segments":[{"name":"gold","visits":3,"value":1,"low":null,"high":2}]}`,
		},
		{
			asJSON(render.Accuracy(accuracy)),
			`{"episodes":40,"methods":[{"name":"forecast","rmse":2,"bias":-1,"skill":0.5},{"name":"ml","rmse":3,"bias":0,"skill":null}],` +
				`"below":{"p10":0.1,"p50":0.5,"p90":null},"unfinished":0.25}`,
		},
		{
			func(w io.Writer) error { return render.AccuracyCSV(w, accuracy) },
			"name,rmse,bias,skill,episodes,below_p10,below_p50,below_p90\nforecast,2,-1,0.5,40,0.1,0.5,\nml,3,0,,40,,,",
		},
	} {
		var got strings.Builder
		if err := c.write(&got); err != nil || got.String() != c.want+"\n" {
			t.Errorf("got  %swant %s\n%v", &got, c.want, err)
		}
	}
}
