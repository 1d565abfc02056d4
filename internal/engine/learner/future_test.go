package learner

import (
	"testing"
	"time"

	"github.com/valued-project/valued/online"
)

func TestTheFutureStartsADayAhead(t *testing.T) {
	future := FutureAt(time.Date(2024, 3, 4, 12, 0, 0, 0, time.UTC))
	for at, want := range map[time.Time]bool{
		{}: false,
		time.Date(2024, 3, 5, 12, 0, 0, 999_999_999, time.UTC): false,
		time.Date(2024, 3, 5, 12, 0, 1, 0, time.UTC):           true,
		time.Date(9999, 1, 1, 0, 0, 0, 0, time.UTC):            true,
	} {
		r := online.Record{Time: at, Postdated: !want}
		future.Mark(&r)
		if r.Postdated != want {
			t.Errorf("%v: postdated is %v", at, r.Postdated)
		}
	}
}
