package live

import (
	"fmt"
	"log/slog"
	"strings"
	"testing"

	"github.com/valued-project/valued/internal/status"
)

func TestACauseIsLoggedOnceAndThenCounted(t *testing.T) {
	var out strings.Builder
	l := RejectLog{log: slog.New(slog.NewTextHandler(&out, nil))}
	reject := func(line int) {
		l.Add([]status.Reject{{Line: line, Reason: "invalid_time", Message: fmt.Sprintf(`at is "x%d": no date`, line)}})
	}
	for line := range 1000 {
		reject(line + 1)
	}
	l.Flush()
	l.Flush() // a quiet interval, after which it is news again
	reject(2000)
	lines := strings.Split(strings.TrimSpace(out.String()), "\n")
	if len(lines) != 3 || !strings.Contains(lines[1], `count=999 first="line 2, line 3, line 4, ..."`) || !strings.Contains(lines[2], "line=2000") {
		t.Errorf("got\n%s", &out)
	}
}
