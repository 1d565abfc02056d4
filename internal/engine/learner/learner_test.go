package learner_test

import (
	"testing"
	"time"

	"github.com/valued-project/valued/ingest"
	"github.com/valued-project/valued/internal/config"
	"github.com/valued-project/valued/internal/engine/learner"
	"github.com/valued-project/valued/internal/engine/progress"
	"github.com/valued-project/valued/internal/status"
	"github.com/valued-project/valued/internal/testkit"
	"github.com/valued-project/valued/online"
)

func TestEveryRowIsAccountedFor(t *testing.T) {
	model, err := config.NewCompiled(config.DefaultModel(), config.Limits{}, nil)
	testkit.Must(t, err)
	estimates, err := online.New(model.Online)
	testkit.Must(t, err)
	l := learner.New(model, estimates, progress.New())
	l.Allow = func(int64) int64 { return 1 << 30 }

	var b learner.Batch
	for line, row := range []ingest.Row{
		{Record: online.Record{Episode: "e", State: "a", Done: true}},
		{Record: online.Record{Episode: "f", State: "a"}}, // it has no next state
		{Err: ingest.ErrFiltered},
		{Err: online.ErrRange},
		{Record: online.Record{State: "b", Done: true}},
	} {
		row.Line, row.Record.Offset = line+1, int64(line)
		b.Add(&row, learner.FutureAt(time.Now()))
	}
	var receipt status.Receipt
	l.Tally(&b, &receipt)

	if receipt.Accepted != 2 || receipt.Filtered != 1 || len(receipt.Errors) != 2 || receipt.Errors[0].Line != 2 || receipt.Errors[1].Line != 4 {
		t.Errorf("the receipt is %+v", receipt)
	}
	if p := l.Progress(); p.Accepted != 2 || p.Read() != 5 || p.Nameless != 1 || p.Unlinked != 1 || p.Rejected["missing_field"] != 1 {
		t.Errorf("the progress is %+v", p)
	}
	if limit := estimates.Stats().Memory.Limit; limit != 1<<30 || len(b.Records)+len(b.Rejects) > 0 {
		t.Errorf("the limit is %d, and the batch %+v", limit, b)
	}
}
