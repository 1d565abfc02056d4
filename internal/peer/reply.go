package peer

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"

	"github.com/valued-project/valued/internal/scatter"
	"github.com/valued-project/valued/online"
)

// shareBody reads what render.Share writes.
type shareBody struct {
	Count    int      `json:"count"`
	Total    *float64 `json:"total"`
	Episodes []struct {
		Episode string   `json:"episode"`
		State   string   `json:"state"`
		Age     *float64 `json:"age"`
		Waited  *float64 `json:"waited"`
		Earned  *float64 `json:"earned"`
		Value   *float64 `json:"value"`
		P10     *float64 `json:"p10"`
		P50     *float64 `json:"p50"`
		P90     *float64 `json:"p90"`
		Late    *float64 `json:"p_late"`
		Caveat  string   `json:"caveat"`
	} `json:"episodes"`
	NextCursor  string  `json:"next_cursor"`
	Partitions  []int32 `json:"partitions"`
	Incarnation string  `json:"incarnation"`
}

func readShare(r io.Reader) (scatter.Share, error) {
	var body shareBody
	if err := json.NewDecoder(r).Decode(&body); err != nil {
		return scatter.Share{}, fmt.Errorf("its answer could not be read: %w", err)
	} else if body.Partitions == nil {
		return scatter.Share{}, errors.New("its answer is not a member's")
	}
	list := online.ForecastList{Count: body.Count, Total: orNaN(body.Total), More: body.NextCursor != ""}
	for _, e := range body.Episodes {
		list.Episodes = append(list.Episodes, online.Forecast{
			Episode: e.Episode, State: e.State, Age: orNaN(e.Age), Waited: orNaN(e.Waited), Earned: orNaN(e.Earned),
			Value: orNaN(e.Value), P10: orNaN(e.P10), P50: orNaN(e.P50), P90: orNaN(e.P90), Late: orNaN(e.Late), Caveat: e.Caveat,
		})
	}
	return scatter.Share{ForecastList: list, Partitions: body.Partitions, Incarnation: body.Incarnation}, nil
}

func orNaN(x *float64) float64 {
	if x == nil {
		return math.NaN()
	}
	return *x
}

// readDetail is empty unless the body is one of the API's errors.
func readDetail(r io.Reader) string {
	var problem struct {
		Detail string `json:"detail"`
	}
	_ = json.NewDecoder(io.LimitReader(r, 4<<10)).Decode(&problem)
	return problem.Detail
}
