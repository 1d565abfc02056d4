package report

import (
	"fmt"
	"io"

	"github.com/valued-project/valued/online"
)

// WriteAttribution lists the states, most credit first, and then the total. elapsed
// means that the credit is in seconds.
func WriteAttribution(w io.Writer, a online.Attribution, elapsed bool) error {
	format := number
	if elapsed {
		format = Duration
	}
	rows := [][]string{{"state", "removal effect", "credit"}}
	for _, c := range a.States {
		rows = append(rows, []string{c.State, fmt.Sprintf("%.1f%%", 100*c.RemovalEffect), format(c.Credit)})
	}
	if err := WriteTable(w, rows); err != nil {
		return err
	}
	summary := fmt.Sprintf("\ntotal %s, from %.0f episodes worth %s each\n", format(a.Total), a.Episodes, format(a.PerEpisode))
	if a.Omitted > 0 {
		summary += fmt.Sprintf("%d less visited states were left out. Their credit is estimated at %s, and the others' rests on that.\n", a.Omitted, format(a.OmittedCredit))
	}
	_, err := io.WriteString(w, summary)
	return err
}
