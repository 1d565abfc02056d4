package report

import (
	"fmt"
	"io"
	"math"
	"strconv"

	"github.com/valued-project/valued/online"
)

// WritePolicy lists the actions of each state that has a choice or advice, marks
// those that the policy takes, and says what it would gain.
func WritePolicy(w io.Writer, m *online.Model, advice *online.Advice, policy *online.Policy) error {
	format, verb := number, "earns"
	if m.Config().ElapsedReward {
		format, verb = Duration, "takes"
	}
	rows, column := [][]string{{"state", "action", "visits"}}, estimateColumn{}
	marks, advised := []string{string(policy.Rule)}, 0
	for v := range m.Values(online.Query{}) {
		actions, chosen := advice.Actions(v.State), policy.Action(v.State)
		if len(actions) == 1 && actions[0].Visits >= v.Visits {
			continue // nothing else was ever done
		}
		for _, a := range actions {
			rows, marks = append(rows, []string{v.State, a.Action, strconv.FormatUint(a.Visits, 10)}), append(marks, "")
			column.add(a.Q, format)
			if a.Action == chosen {
				marks[len(marks)-1] = "take"
				advised++
			}
		}
	}
	if len(rows) == 1 {
		_, err := io.WriteString(w, "The action was not varied in any state, so there is nothing to choose.\n")
		return err
	}
	column.appendTo(rows, "q")
	for i := range rows {
		rows[i] = append(rows[i], marks[i])
	}
	if err := WriteAligned(w, rows, func(i int) bool { return i < 2 || i == len(rows[0])-1 }); err != nil {
		return err
	}
	_, err := io.WriteString(w, "\n"+verdict(policy, advised, verb, format)+policyNotes(m, policy))
	return err
}

func verdict(policy *online.Policy, advised int, verb string, format func(float64) string) (text string) {
	if !math.IsNaN(policy.Baseline) {
		text = "An episode " + verb + " " + format(policy.Baseline) + " now. "
	}
	switch gain := policy.Gain; {
	case gain.Reason != "":
		return text + "The gain is not known: " + gain.Reason + ".\n"
	case advised == 0:
		return text + "No action is clearly better than what is done.\n"
	case math.IsNaN(gain.StdErr):
		return text + "The policy would add " + marked(format(gain.Value), gain.Caveat) + ".\n"
	default:
		return text + fmt.Sprintf("The policy would add %s (95%% interval %s to %s).\n", format(gain.Value), format(gain.Low), format(gain.High))
	}
}

func policyNotes(m *online.Model, policy *online.Policy) string {
	notes := "This holds only if the states have all that decided the actions, and all that the actions changed.\n"
	if m.Config().Minimise {
		notes += "The policy seeks the lowest value; --goal max would seek the highest.\n"
	}
	if policy.Gain.Caveat != "" {
		notes += fmt.Sprintf("%s may be biased: %s\n", mark, policy.Gain.Caveat)
	}
	return notes
}
