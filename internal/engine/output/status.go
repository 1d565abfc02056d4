package output

import (
	"errors"
	"fmt"

	"github.com/valued-project/valued/ingest/kafka"
	"github.com/valued-project/valued/internal/cluster"
	"github.com/valued-project/valued/internal/status"
)

// Describe tells of each topic, and of the faults for which the model is paused.
func (o *Output) Describe() (topics []status.Output, problems []kafka.Problem) {
	for _, t := range o.topics {
		t.mu.Lock()
		topics = append(topics, t.status)
		err := t.fault
		t.mu.Unlock()
		if err == nil || errors.Is(err, cluster.ErrNoSource) { // of which the model tells
			continue
		}
		p := kafka.Problem{Code: "output_failed", Message: fmt.Sprintf("ingest is paused until topic %s can be published to, and nothing is lost: %v", t.name, err), Lasting: true}
		if errors.Is(err, cluster.ErrDenied) {
			p.Code = "not_authorized"
		} else if _, passing := cluster.Diagnose(err); passing {
			p.Lasting = false
		}
		problems = append(problems, p)
	}
	return topics, problems
}

func (t *topic) report(err error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.fault = err
}

func (t *topic) failing() bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.fault != nil
}

func (t *topic) update(change func(*status.Output)) {
	t.mu.Lock()
	defer t.mu.Unlock()
	change(&t.status)
}
