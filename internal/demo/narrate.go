package demo

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"math"
	"net/http"
	"time"
)

var featured = []string{"home", "product", "cart"}

// leastViews lets the first orders come in. Until then the log has only the coupons'
// costs, and no interval can know of the rest.
const leastViews = 500

type value struct {
	State     string
	Visits    int
	Value     float64
	Low, High *float64
}

// narrate prints what the API answers beside the truth, less and less often.
func narrate(ctx context.Context, url string, truth map[string]float64, out io.Writer) error {
	row := func(label string, cell func(state string) string, last string) {
		fmt.Fprintf(out, "%11s", label)
		for _, state := range featured {
			fmt.Fprintf(out, "  %-20s", cell(state))
		}
		fmt.Fprintf(out, " %10s\n", last)
	}
	row("page views", func(state string) string { return state }, "mean error")
	row("(the truth)", func(state string) string { return fmt.Sprintf("%.2f", truth[state]) }, "")

	for pause := time.Second; ; pause = min(pause*5/4, time.Minute) {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(pause):
		}
		values, err := fetchValues(ctx, url)
		if err != nil {
			return err
		}
		var views int
		var meanError float64
		for state, want := range truth {
			views += values[state].Visits
			meanError += math.Abs(values[state].Value/want-1) / float64(len(truth))
		}
		if views < leastViews {
			continue
		}
		row(fmt.Sprint(views), func(state string) string {
			v := values[state]
			if v.Low == nil || v.High == nil {
				return fmt.Sprintf("%.2f", v.Value)
			}
			return fmt.Sprintf("%.2f (%.1f to %.1f)", v.Value, *v.Low, *v.High)
		}, fmt.Sprintf("%.1f%%", 100*meanError))
	}
}

func fetchValues(ctx context.Context, url string) (map[string]value, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, url+"/v1/models/shop/values?fresh=true", nil)
	if err != nil {
		return nil, err
	}
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	var body struct{ Values []value }
	err = json.NewDecoder(response.Body).Decode(&body)
	values := make(map[string]value)
	for _, v := range body.Values {
		values[v.State] = v
	}
	return values, err
}
